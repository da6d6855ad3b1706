"""The problem as its owner asks for it: an instance, a direction, rules, and perhaps today's layout."""

from dataclasses import dataclass
from functools import cached_property

from dnnqap.model.checks import check_feasible
from dnnqap.model.instance import Instance, Pairs
from dnnqap.model.problem import Problem
from dnnqap.preparation.normal_form import chosen_normalisation
from dnnqap.preparation.today import TodaysLayout


@dataclass(frozen=True, eq=False)
class Request:
    instance: Instance
    maximize: bool = False
    fixed: Pairs = ()
    forbidden: Pairs = ()
    today: TodaysLayout | None = None

    @property
    def charged(self) -> Instance:
        """This is the instance with the cost of the moves from today's layout, if they have one."""
        return self.today.charged if self.today else self.instance

    @property
    def is_plain(self) -> bool:
        """This is true if it asks for the instance's own minimum, so that known costs apply."""
        return not (self.maximize or self.fixed or self.forbidden) and self.charged is self.instance

    @property
    def facility_count(self) -> int:
        """This counts the user's facilities, without the padding for spare locations."""
        return self.instance.n - self.instance.spare

    @cached_property
    def has_negative_terms(self) -> bool:
        return any(matrix.min() < 0 for matrix in (self.instance.A, self.instance.B, self.instance.C))

    def check_rules(self) -> None:
        """Raise UnsuitableInstance unless some layout obeys the rules."""
        check_feasible(self.charged.without(self.forbidden), self.fixed)

    def problem(self) -> Problem:
        """Return the problem that is minimised, or refuse rules that leave no layout."""
        return Problem.of(
            self.charged, self.maximize, self.fixed, self.forbidden, normalise=chosen_normalisation
        )
