"""The warm starts of a tree, by the key of their family and within one budget of memory.

A family is a node's children, and its key is that node's choices. It has the parent's solution, and
what each solved child has left for its siblings. Losing any of them costs steps, but never a proof.
"""

from collections import deque
from dataclasses import dataclass, field

from dnnqap.system.handles import Handle
from dnnqap.tree.node import Choices

MOST_BYTES = 2e9
"""Past this, warm starts are evicted. Past half of it, the tree goes depth first so that they need not be."""
REMEMBERED_RELEASES = 512
"""A cluster's workers hear of this many last releases with each task. More make the task larger."""


@dataclass
class _Family:
    parent: Handle | None = None
    older_copies: list[Handle] = field(default_factory=list)
    """Copies on a cluster that were replaced. A running child may still ask for one."""
    siblings: dict[int, Handle] = field(default_factory=dict)
    """Each is under the value that its child has chosen."""


class WarmStartStore:
    def __init__(self, most_bytes: float = MOST_BYTES) -> None:
        self._most_bytes = most_bytes
        self._families: dict[Choices, _Family] = {}
        """The family that was used longest ago comes first."""
        self._parent_bytes = self._sibling_bytes = 0
        self.released: deque[Handle] = deque(maxlen=REMEMBERED_RELEASES)
        """The last handles that were given up and whose values lie on a cluster."""

    @property
    def is_crowded(self) -> bool:
        return self._parent_bytes > self._most_bytes / 2

    def parent(self, key: Choices) -> Handle | None:
        return self._families[key].parent if key in self._families else None

    def siblings(self, key: Choices) -> dict[int, Handle]:
        return dict(self._families[key].siblings) if key in self._families else {}

    def keep_parent(self, key: Choices, handle: Handle) -> None:
        family = self._used(key)
        if family.parent:
            self._parent_bytes -= family.parent.nbytes
            if family.parent.key:
                family.older_copies.append(family.parent)
        family.parent = handle
        self._parent_bytes += handle.nbytes
        self._evict()

    def keep_sibling(self, key: Choices, value: int, handle: Handle) -> None:
        family = self._used(key)
        if value in family.siblings:
            self._release_sibling(family, value)
        family.siblings[value] = handle
        self._sibling_bytes += handle.nbytes
        self._evict()

    def release(self, key: Choices) -> None:
        """Give up all that a family has."""
        if key not in self._families:
            return
        family = self._families.pop(key)
        for value in list(family.siblings):
            self._release_sibling(family, value)
        self.released.extend(family.older_copies)
        if family.parent:
            self._parent_bytes -= family.parent.nbytes
            if family.parent.key:
                self.released.append(family.parent)

    def _used(self, key: Choices) -> _Family:
        self._families[key] = self._families.pop(key, _Family())
        return self._families[key]

    def _release_sibling(self, family: _Family, value: int) -> None:
        handle = family.siblings.pop(value)
        self._sibling_bytes -= handle.nbytes
        if handle.key:
            self.released.append(handle)

    def _evict(self) -> None:
        """The oldest go first, and the starts of siblings before any parent's, which costs more to lose."""
        while self._parent_bytes + self._sibling_bytes > self._most_bytes:
            family = next((family for family in self._families.values() if family.siblings), None)
            if family:
                self._release_sibling(family, next(iter(family.siblings)))
            else:
                self.release(next(iter(self._families)))
