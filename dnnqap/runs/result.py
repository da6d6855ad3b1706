"""What a run hands back."""

from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path

from dnnqap.arrays import Array
from dnnqap.certificate.claim import Claim
from dnnqap.certificate.file import write_claim
from dnnqap.conic.status import Status
from dnnqap.model.moves import Comparison
from dnnqap.runs.stronger_file import why_it_stays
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
    """It is certified that no permutation is better. The bound is rounded to a value that a cost can take."""
    relaxation_bound: float
    """This is the certified bound of the root, before that rounding."""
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
    """This estimates the whole tree, if that was asked for and a dive has ended."""
    facilities: tuple[Hashable, ...] = field(default=(), repr=False)
    locations: tuple[Hashable, ...] = field(default=(), repr=False)
    """Their labels, or their positions where they have none."""
    gilmore_lawler_bound: float | None = None
    eigenvalue_bound: float | None = None
    """These two quick bounds are certified and not rounded. The second is None if it was not computed."""
    start_cost: float | None = None
    """This is the cost of the start as it was given. Without a start, it and the next four are None."""
    saving: float | None = None
    """The permutation is this much better than the start, after its moves are paid for."""
    moved: tuple[int, ...] | None = None
    """These facilities are not at their location in the start."""
    flow_cost: float | None = None
    moving_cost: float | None = None
    """These are the two parts of ``cost``: that of the layout itself, and that of its moves."""
    _claim: Claim = field(repr=False)
    _failure: str = field(default="", repr=False)
    _evidence: bytes | None = field(default=None, repr=False)
    """A worker of a cluster sends the file of its certificate or proof here."""
    _notes: tuple[str, ...] = field(default=(), repr=False)
    """These are the parts of the message that the user needs, without those on how the solver worked."""
    _has_ties: bool = field(default=False, repr=False)
    """This is true if a tree has closed all but the last digits of the gap."""

    def save_certificate(self, path: str | PathLike[str]) -> bool:
        """Write the certificate of the root's bound, for ``dnnqap verify``.

        Return False, and write nothing, if the file already proves more of the same problem.
        """
        if why_it_stays(Path(path), self.n, self._claim, self.cost, as_proof=False):
            return False
        write_claim(Path(path), self._claim)
        return True

    @property
    def assignment(self) -> dict[Hashable, Hashable]:
        """The location of each facility, by label."""
        return {name: self.locations[place] for name, place in zip(self.facilities, self.permutation)}

    @property
    def _comparison(self) -> Comparison | None:
        if self.moved is None:
            return None
        return Comparison(**{part.name: getattr(self, part.name) for part in fields(Comparison)})

    @property
    def lower_bound(self) -> float:
        """The optimum is at least this. When maximising, it is the value of the permutation."""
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
