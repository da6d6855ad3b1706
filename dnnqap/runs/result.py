"""What a run hands back."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from dnnqap.arrays import Array
from dnnqap.certificate.claim import Claim
from dnnqap.certificate.file import write_claim
from dnnqap.conic.status import Status
from dnnqap.tree.estimate import Estimate


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """Facility i is at location ``permutation[i]``, counted from 0. Integer data gives integer costs."""

    instance: str
    n: int
    method: str
    status: Status
    maximize: bool
    bound: float
    """Certified: no permutation is better. It is rounded to the cost granularity."""
    relaxation_bound: float
    """Certified too, before that rounding."""
    rounded_cost: float
    rounded_permutation: Array
    cost: float
    permutation: Array
    iterations: int
    seconds: float
    message: str
    best_known: float | None = None
    best_known_proven: bool | None = None
    nodes: int | None = None
    X: Array | None = field(default=None, repr=False)
    """The relaxed n × n assignment, or None if no step was taken."""
    estimate: Estimate | None = None
    """Of the whole tree, if that was asked for and a dive has ended."""
    facilities: tuple[Hashable, ...] = field(default=(), repr=False)
    locations: tuple[Hashable, ...] = field(default=(), repr=False)
    """Their labels, or their positions where they have none."""
    _claim: Claim = field(repr=False)
    _failure: str = field(default="", repr=False)

    def save_certificate(self, path: str | PathLike[str]) -> None:
        """Write the proof of the relaxation's bound, for ``dnnqap verify``."""
        write_claim(Path(path), self._claim)

    @property
    def assignment(self) -> dict[Hashable, Hashable]:
        """The location of each facility, by label."""
        return {name: self.locations[place] for name, place in zip(self.facilities, self.permutation)}

    @property
    def lower_bound(self) -> float:
        """On the optimum. When maximising, this is the value of the permutation."""
        return self.cost if self.maximize else self.bound

    @property
    def upper_bound(self) -> float:
        return self.bound if self.maximize else self.cost

    @property
    def gap(self) -> float | None:
        """``|cost - bound| / |cost|``, or None where the cost is 0 and the bound is not."""
        if self.status == Status.OPTIMAL:
            return 0.0
        return abs(self.cost - self.bound) / abs(self.cost) if self.cost else None

    @property
    def col_ind(self) -> Array:
        return self.permutation

    @property
    def fun(self) -> float:
        return self.cost

    @property
    def nit(self) -> int:
        return self.iterations
