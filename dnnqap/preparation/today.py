"""The layout that a user has today, what a move from it costs, and how another layout compares with it.

A facility *moves* if its location is not the one that it has in the start. Another seat at the same location
is no move, and padding never moves. A cost X for each move is a linear term::

    C[i, a] += X  for each real facility i, and each seat a outside its location in the start
"""

from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from functools import cached_property
from numbers import Real

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.model.decimals import LARGEST, as_typed, decimal_places, in_whole_numbers
from dnnqap.model.instance import Instance, Pairs
from dnnqap.model.seats import located, seated

FLOAT_CHARGE_ERROR = 1e-6
"""Numbers that were rounded to floats already may be rounded again, by this share of a move's cost."""


def places_of(instance: Instance, permutation: Array) -> Array:
    """Return the location of each real facility, given a whole permutation."""
    return located(instance, permutation)[: instance.n - instance.spare]


def stays_matrix(instance: Instance, places: Array) -> Array:
    """Return the n × n matrix that says whether facility i at seat a is still at its place in ``places``."""
    sites = np.arange(instance.n) if instance.sites is None else instance.sites
    return np.pad(places[:, None] == sites, ((0, instance.spare), (0, 0)))


def exact_cost(instance: Instance, permutation: Array) -> Fraction:
    """Return the cost of a whole permutation, with the decimals of the instance as they were typed."""
    whole, factor = in_whole_numbers(instance)
    return whole.cost(permutation) / factor


def plain_number(value: Fraction, integral: bool) -> float:
    """Return an integer for integer data, and otherwise the nearest float."""
    return int(value) if integral else float(value)


def _charges_exactly(instance: Instance, charged: Instance, moves: Array, charge: float) -> bool:
    """Say whether each of these entries of C has grown by the charge, in the numbers that are solved."""
    before, factor_before = in_whole_numbers(instance)
    after, factor = in_whole_numbers(charged)
    added = after.C[moves] - before.C[moves] * (factor / factor_before)
    wanted = float(Fraction(repr(charge)) * factor)
    are_typed = (factor_before > 1 or instance.integral) and decimal_places(np.array([charge])) is not None
    allowed_error = 0.0 if are_typed else FLOAT_CHARGE_ERROR * abs(wanted)
    return bool((np.abs(added - wanted) <= allowed_error).all())


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """How a layout compares with the start. The fields are those that a result has for a start."""

    start_cost: float
    saving: float
    """The layout is this much better than the start, after its moves are paid for."""
    moved: tuple[int, ...]
    """These facilities are not at their location in the start."""
    flow_cost: float
    """This is the cost of the layout without that of its moves."""
    moving_cost: float

    def as_fields(self) -> dict[str, object]:
        """Return the fields for JSON and CSV, where facilities count from 1."""
        return asdict(self) | {"moved": [facility + 1 for facility in self.moved]}


@dataclass(frozen=True, eq=False)
class TodaysLayout:
    """Today's layout. It may break the rules that the new layout has to obey."""

    instance: Instance
    """This is the instance as it was read, without the cost of moves."""
    permutation: Array
    move_cost: float = 0
    maximize: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.move_cost, Real) or not 0 <= float(self.move_cost) < LARGEST:
            raise InputError(f"the cost of a move must be a number from 0 to {LARGEST:g}")

    @cached_property
    def places(self) -> Array:
        """This gives today's location of each real facility."""
        return places_of(self.instance, self.permutation)

    @cached_property
    def charged(self) -> Instance:
        """This is the instance whose costs include the moves. When maximising, a move lowers the value."""
        instance = self.instance
        if not self.move_cost:
            return instance
        is_move = ~stays_matrix(instance, self.places)
        is_move[len(self.places) :] = False
        charge = float(-self.move_cost if self.maximize else self.move_cost)
        C = np.where(is_move, instance.C + charge, instance.C)
        charged = replace(instance, C=as_typed(C, np.append(instance.linear, charge)))
        if not _charges_exactly(instance, charged, is_move & np.isfinite(C), charge):
            raise InputError(
                f"a move cost of {self.move_cost:.15g} would be rounded beside costs of up to "
                f"{instance.largest_term:.3g}; give it fewer digits, or the costs a larger unit"
            )
        return charged

    def misplaced(self, fixed: Pairs, forbidden: Pairs) -> list[int]:
        """Return the facilities that these rules, or those of the instance, keep from staying."""
        may_stay = self._permitted(fixed, forbidden) & stays_matrix(self.instance, self.places)
        return np.flatnonzero(~may_stay[: len(self.places)].any(axis=1)).tolist()

    def mended(self, fixed: Pairs, forbidden: Pairs) -> Array:
        """Return the permutation with the fewest moves that obeys the rules. There must be one."""
        from scipy.optimize import linear_sum_assignment

        permitted = self._permitted(fixed, forbidden)
        if permitted[np.arange(self.instance.n), self.permutation].all():
            return self.permutation
        moves = np.where(stays_matrix(self.instance, self.places), 0.0, 1.0)
        return linear_sum_assignment(np.where(permitted, moves, np.inf))[1]

    def _permitted(self, fixed: Pairs, forbidden: Pairs) -> Array:
        permitted = np.isfinite(self.instance.C)
        for pair in forbidden:
            permitted[pair] = False
        for facility, seat in fixed:
            permitted[facility] &= np.arange(self.instance.n) == seat
        return permitted

    def compared_with(self, places: Array) -> Comparison:
        """Compare the start with the layout that gives each real facility these locations."""
        instance = self.instance
        moved = np.flatnonzero(places != self.places).tolist()
        start_cost = exact_cost(instance, self.permutation)
        flow_cost = exact_cost(instance, seated(instance, places.tolist()))
        moving_cost = Fraction(str(self.move_cost)) * len(moved)
        gain = flow_cost - start_cost if self.maximize else start_cost - flow_cost
        integral = instance.integral and float(self.move_cost).is_integer()
        return Comparison(
            start_cost=plain_number(start_cost, integral),
            saving=plain_number(gain - moving_cost, integral),
            moved=tuple(moved),
            flow_cost=plain_number(flow_cost, integral),
            moving_cost=plain_number(moving_cost, integral),
        )
