"""What a stage of the root can do. ``stages.py`` knows nothing else of any of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from dnnqap.nodes.tree import TreeParameters
from dnnqap.state.ending import Ending
from dnnqap.state.known import StageState
from dnnqap.state.run import Run
from dnnqap.tree.task import Outcome

Pause = Callable[[], None]
"""A stage calls this whenever ``save`` would give a state that it can resume from."""


@dataclass(frozen=True, kw_only=True)
class Cost:
    """What a stage needs of the machine to be of any use, known before it allocates anything."""

    least_bytes: float = 0.0
    fits: bool = True
    """This is false if the free memory, or a library's limit on sizes, does not hold it."""
    least_seconds: float = 0.0
    useful_threads: int = 1
    first_operations: float = 0.0
    """This is its work up to a first bound."""
    all_operations: float = 0.0
    most_bytes: float = 0.0
    """These two forecast the stage to its end."""


@dataclass(frozen=True, eq=False)
class Branched:
    """The root as the first node of a tree."""

    outcome: Outcome
    parameters: TreeParameters


class Stage(ABC):
    """One way to bound the whole problem. It offers each certified bound to ``run.state``."""

    name: ClassVar[str]
    """The report and the checkpoint call it so."""
    is_repeated: ClassVar[bool] = False
    """A resumed run skips the stages before the saved one, unless they say this."""

    def __init__(self, run: Run) -> None:
        self.run = run

    def applies(self) -> bool:
        """Say whether it suits the problem, the settings and what the stages before it have found."""
        return True

    def cost(self) -> Cost:
        return Cost()

    @abstractmethod
    def solve(self, pause: Pause) -> Ending:
        """Raise the bound until the aim is met, the budget or the user stops it, or it can do no more."""

    def is_last(self) -> bool:
        """Say whether no later stage could raise the bound, so that this one should try all that it can."""
        return False

    def save(self) -> StageState | None:
        """Return all that it needs to resume, or None if it would begin again."""
        return None

    def load(self, saved: StageState) -> None:
        """Take up what ``save`` returned. A state that does not fit raises ValueError or LookupError."""
        raise ValueError("this stage saves nothing")

    def describe(self) -> tuple[str, ...]:
        """Return clauses for the report, on how it has worked."""
        return ()

    def expects_a_tree(self) -> bool:
        """Say whether it will most likely leave a gap for a tree, so that workers should get ready."""
        return False

    def branch(self) -> Branched | None:
        """Return the children of the root as this stage has solved it, or None if it cannot branch."""
        return None
