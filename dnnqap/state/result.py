"""What a run hands back."""

import html
from collections.abc import Hashable
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from dnnqap.arrays import Array
from dnnqap.certificate.claim import Claim
from dnnqap.certificate.file import write_claim
from dnnqap.certificate.stronger_file import why_it_stays
from dnnqap.conic.status import Progress, Status
from dnnqap.pictures.paper import require_matplotlib
from dnnqap.preparation.request import Request
from dnnqap.preparation.today import Comparison
from dnnqap.tree.estimate import Estimate
from dnnqap.wording import numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_SHOWN = 12
"""A notebook shows the locations of at most this many facilities."""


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
    comparison: Comparison | None = None
    """This compares the permutation with today's layout, if there is one."""
    notes: tuple[str, ...] = field(default=(), repr=False)
    """These are the parts of the message that the user needs, without those on how the solver worked."""
    stages: tuple[str, ...] = field(default=(), repr=False)
    """These are the names of the root's stages that ran."""
    has_ties: bool = field(default=False, repr=False)
    """This is true if a tree has closed all but the last digits of the gap."""
    failure: str = field(default="", repr=False)
    """This says why the workers could not go on or the evidence was not written, if that is so."""
    history: tuple[Progress, ...] = field(default=(), repr=False)
    """These are the moments at which the bound or the cost changed, and the last one."""
    request: Request = field(repr=False)
    claim: Claim = field(repr=False)
    """This is the root's bound with its certificate."""

    def save_certificate(self, path: str | PathLike[str]) -> bool:
        """Write the certificate of the root's bound, for ``dnnqap verify``.

        Return False, and write nothing, if the file already proves more of the same problem.
        """
        if why_it_stays(Path(path), self.n, self.claim, self.cost, as_proof=False):
            return False
        write_claim(Path(path), self.claim)
        return True

    def plan(self) -> "Figure":
        """Draw the floor plan, and beside it today's if there is a start."""
        require_matplotlib()
        from dnnqap.pictures.floor_plan import draw_plan

        return draw_plan(self.request, self.permutation, self.cost, self.comparison)

    def plot(self) -> "Figure":
        """Draw the bound and the cost over time, with X and the floor plan wherever they can be read."""
        require_matplotlib()
        from dnnqap.pictures.plots import Course, draw_run

        course = Course(
            summary=f"{self.status}, gap {self.gap_text}",
            history=self.history,
            bound=self.bound,
            cost=self.cost,
            best_known=self.best_known,
            permutation=self.permutation,
            X=self.X,
        )
        return draw_run(self.request, course)

    @property
    def assignment(self) -> dict[Hashable, Hashable]:
        """The location of each facility, by label."""
        return {name: self.locations[place] for name, place in zip(self.facilities, self.permutation)}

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
    def gap_text(self) -> str:
        """This is the gap as a share of the cost, or in the user's units where a share would mislead."""
        if self.status == Status.OPTIMAL:
            return "0%"
        return numbers.gap(self.cost, self.bound, self.request.has_negative_terms)

    # These are the fields of the comparison, and None without a start.

    @property
    def start_cost(self) -> float | None:
        return self.comparison.start_cost if self.comparison else None

    @property
    def saving(self) -> float | None:
        return self.comparison.saving if self.comparison else None

    @property
    def moved(self) -> tuple[int, ...] | None:
        return self.comparison.moved if self.comparison else None

    @property
    def flow_cost(self) -> float | None:
        return self.comparison.flow_cost if self.comparison else None

    @property
    def moving_cost(self) -> float | None:
        return self.comparison.moving_cost if self.comparison else None

    # These are SciPy's names.

    @property
    def col_ind(self) -> Array:
        return self.permutation

    @property
    def fun(self) -> float:
        return self.cost

    @property
    def nit(self) -> int:
        return self.iterations

    def _repr_html_(self) -> str:
        """Show the result as a small table in a notebook."""
        placements = [f"{facility} → {location}" for facility, location in self.assignment.items()]
        if len(placements) > MOST_SHOWN:
            placements[MOST_SHOWN:] = [f"and {len(placements) - MOST_SHOWN} more"]
        rows = {
            "status": str(self.status),
            "value" if self.maximize else "cost": numbers.number(self.cost),
            "upper bound" if self.maximize else "lower bound": numbers.bound(self.bound, self.maximize),
            "gap": self.gap_text,
            "best known": numbers.number(self.best_known),
            "saving": numbers.number(self.saving),
            "seconds": f"{self.seconds:.2f}",
            "assignment": ", ".join(placements),
        }
        cells = (
            f"<tr><th>{name}</th><td>{html.escape(text)}</td></tr>" for name, text in rows.items() if text
        )
        # The class keeps a notebook from typesetting the text between two dollar signs.
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(cells)}</table>'
