"""This module reads what a Python caller says about an instance: rules and layouts, by label or position."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.formats.instances.objects import Labelled, Names, from_objects
from dnnqap.model.checks import checked_instance, checked_pairs
from dnnqap.model.instance import Instance, Pairs
from dnnqap.model.seats import every_seat, location_count, one_seat_each, seated
from dnnqap.preparation.today import TodaysLayout

Matrix = Any
"""A matrix is an array, a sparse matrix, a pandas DataFrame or a NetworkX graph."""
Matrices = tuple[Matrix, Matrix] | tuple[Matrix, Matrix, Matrix]
Placements = Mapping[Any, Any] | Iterable[tuple[Any, Any]]
Layout = Iterable[int] | Mapping[Any, Any]
Seats = int | Iterable[int] | Mapping[Any, int]


@dataclass(frozen=True, eq=False)
class PosedProblem:
    """An instance with the caller's labels, and the caller's rules as pairs of a facility and a seat."""

    given: Labelled
    maximize: bool
    fixed: Pairs
    forbidden: Pairs

    @staticmethod
    def of(
        A: Matrix | Instance,
        B: Matrix | None,
        C: Matrix | None,
        seats: Seats | None,
        maximize: bool,
        fixed: Placements,
        forbidden: Placements,
    ) -> "PosedProblem":
        """Read the arguments of a public function."""
        given = _labelled(A, B, C, seats, maximize)
        instance = given.instance
        fixed_seats = one_seat_each(instance, _indices(fixed, given, "fixed"))
        forbidden_seats = every_seat(instance, _indices(forbidden, given, "forbidden"))
        return PosedProblem(
            given,
            maximize,
            checked_pairs(fixed_seats, instance.n, "fixed"),
            checked_pairs(forbidden_seats, instance.n, "forbidden"),
        )

    @property
    def instance(self) -> Instance:
        return self.given.instance

    def start(self, layout: Layout | None, move_cost: float) -> TodaysLayout | None:
        """Return today's layout with the cost of a move from it, or None if the caller gave none."""
        if layout is not None:
            return TodaysLayout(
                self.instance, self.permutation(layout, "the start"), move_cost, self.maximize
            )
        if move_cost:
            raise InputError("move_cost needs a start to move from")
        return None

    def permutation(self, layout: Layout, what: str) -> Array:
        """Return a layout as a whole permutation, with seats and padding. A refusal calls it ``what``."""
        instance = self.instance
        count, locations = instance.n - instance.spare, location_count(instance)
        if isinstance(layout, Mapping):
            place_of = dict(_indices(layout, self.given, "given"))
            places = [place_of.get(facility, -1) for facility in range(count)]
        else:
            places = list(layout)
        are_locations = set(places) <= set(range(locations))
        if instance.sites is not None:
            if len(places) != count or not are_locations:
                raise InputError(f"{what} must give a location to each of the {count} facilities")
        elif len(places) not in (count, instance.n) or not are_locations or len(set(places)) < len(places):
            raise InputError(f"{what} is not a permutation of 0 to {instance.n - 1}")
        return seated(instance, np.array(places, dtype=int).tolist(), self.fixed)


def matrices_of(instance: Instance | Matrices) -> tuple[Matrix, Matrix, Matrix]:
    """Return A, B and C for ``verify`` and ``evaluate``, which take their matrices as one tuple."""
    if isinstance(instance, Instance):
        return instance, None, None
    if not isinstance(instance, tuple) or len(instance) not in (2, 3):
        raise InputError("give what read_instance returns, or a tuple (A, B) or (A, B, C)")
    return instance[0], instance[1], instance[2] if len(instance) == 3 else None


def _labelled(
    A: Matrix | Instance, B: Matrix | None, C: Matrix | None, seats: Seats | None, maximize: bool
) -> Labelled:
    if isinstance(A, Instance) and B is None and C is None and seats is None:
        # The caller may have edited the matrices since their derived values were cached, so they are copied.
        copy = checked_instance(A.A, A.B, A.C)
        return Labelled(replace(A, A=copy.A, B=copy.B, C=copy.C), A.facilities, A.locations)
    if isinstance(A, Instance) or B is None:
        raise InputError("give either the matrices A and B, or an instance alone")
    return from_objects(A, B, C, seats, maximize)


def _indices(pairs: Placements, given: Labelled, kind: str) -> list[tuple[int, int]]:
    """Return the positions of each facility and its location. A refusal calls the pairs ``kind``."""
    if isinstance(pairs, Mapping):
        pairs = pairs.items()
    try:
        named = [(facility, location) for facility, location in pairs]
    except (TypeError, ValueError):
        raise InputError(f"{kind} assignments must be (facility, location) pairs") from None
    facility_count, locations = given.instance.n, location_count(given.instance)
    flows_are_a_graph, distances_are_a_graph = given.graphs
    return [
        (
            _index(facility, given.facilities, flows_are_a_graph, facility_count, f"{kind} facility"),
            _index(location, given.locations, distances_are_a_graph, locations, f"{kind} location"),
        )
        for facility, location in named
    ]


def _index(name: Any, labels: Names, only_labels: bool, count: int, what: str) -> int:
    """Return the position that a label or a position stands for. A number that could be either is refused."""
    is_position = isinstance(name, Integral) and 0 <= int(name) < count and not only_labels
    if labels.count(name) == 1:
        if is_position and labels.index(name) != name:
            raise InputError(f"the {what} {name} may be a label or a position; sort the labels, or use text")
        return labels.index(name)
    if not is_position:
        raise InputError(f"a {what} is not one of the {count} there are")
    return int(name)
