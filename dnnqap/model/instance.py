"""A quadratic assignment problem: its exact cost, the values that a cost can take, and fixing placements.

For n × n matrices A, B and C, the cost of a permutation p is::

    Σ A[i, j]·B[p[i], p[j]] + Σ C[i, p[i]]
"""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dnnqap.arrays import Array
from dnnqap.model.exact import ExactArray, exact_dot, exact_product
from dnnqap.model.granularity import granularity
from dnnqap.model.lattice import Lattice, Units, cost_error, nearest_multiples
from dnnqap.model.placements import completable

MAX_SIZE = 1024
MAX_INTEGER = 2**53

Pairs = tuple[tuple[int, int], ...]
Labels = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Instance:
    """Minimise ``sum A[i, j] * B[p[i], p[j]] + sum C[i, p[i]]`` over permutations p.

    The matrices are n × n and float64, and ``inf`` in C forbids a placement. Labels are empty unless the
    files gave some.
    """

    A: Array
    B: Array
    C: Array
    name: str = ""
    facilities: Labels = ()
    locations: Labels = ()
    spare: int = 0
    """How many of the last facilities are only padding."""
    coordinates: Array | None = None
    """The coordinates of the locations, if the distances were computed from them."""
    notes: tuple[str, ...] = ()
    """How the files were read, where they held more than plain numbers."""
    sites: Array | None = None
    """Where locations have seats: the location of each. B, C and permutations are then about seats."""
    _units: Units | None = None
    """Units of which A and B are nearly whole multiples. Only ``Problem.of`` sets them, for rounding up."""

    @property
    def n(self) -> int:
        return len(self.A)

    @cached_property
    def linear(self) -> Array:
        """This is C, with 0 where a placement is forbidden."""
        return np.where(np.isinf(self.C), 0.0, self.C)

    @cached_property
    def allowed(self) -> Array:
        """This marks the placements that some permutation makes while it avoids the forbidden ones."""
        return completable(np.isfinite(self.C))

    @cached_property
    def integral(self) -> bool:
        return all(bool((np.rint(M) == M).all()) for M in (self.A, self.B, self.C))

    @cached_property
    def largest_term(self) -> float:
        """No product of an entry of A and one of B, plus an entry of C, is larger than this."""
        return float(np.abs(self.A).max() * np.abs(self.B).max() + np.abs(self.linear).max())

    @cached_property
    def exact_in_float64(self) -> bool:
        """This is true if every sum of cost terms is an integer that float64 holds."""
        largest = max(np.abs(self.A).max(), np.abs(self.B).max(), self.n**2 * self.largest_term)
        return self.integral and bool(largest < MAX_INTEGER / 4)

    @cached_property
    def fingerprint(self) -> str:
        """This is the SHA-256 of A, B and C as little-endian float64, row by row."""
        stacked = np.stack([self.A, self.B, self.C]) + 0.0  # turns -0.0 into 0.0
        return hashlib.sha256(stacked.astype("<f8").tobytes()).hexdigest()

    @cached_property
    def integers(self) -> tuple[Array, Array, Array, int]:
        """These are integer A, B and C, and the power of two by which their costs divide to give ours."""
        if self.exact_in_float64:
            return self.A.astype(np.int64), self.B.astype(np.int64), self.linear.astype(np.int64), 1
        A, B, C = map(ExactArray.of, (self.A, self.B, self.linear))
        denominator = A.denominator * B.denominator * C.denominator
        return A.over(A.denominator * C.denominator), B.numerators, C.over(denominator), denominator

    def cost(self, permutation: ArrayLike) -> Fraction:
        """Return the exact cost of placing facility i at ``permutation[i]``, counted from 0."""
        return self._cost_among(np.arange(self.n), np.asarray(permutation))

    def _cost_among(self, facilities: Array, locations: Array) -> Fraction:
        flows = self.A[np.ix_(facilities, facilities)].ravel()
        distances = self.B[np.ix_(locations, locations)].ravel()
        linear = self.linear[facilities, locations]
        if self.exact_in_float64:
            return Fraction(int((flows * distances).sum() + linear.sum()))
        return exact_dot(np.append(flows, linear), np.append(distances, np.ones(len(linear))))

    @cached_property
    def granularity(self) -> Fraction:
        """This divides the difference of any two costs exactly. It is 0 if all costs are equal."""
        return granularity(self.A, self.B, self.linear)

    @cached_property
    def _identity_cost(self) -> Fraction:
        return self.cost(np.arange(self.n))

    @cached_property
    def _exact_lattice(self) -> Lattice:
        return Lattice(origin=self._identity_cost, spacing=self.granularity)

    @cached_property
    def _near_lattice(self) -> Lattice | None:
        """The units give this lattice, which is coarser than the exact one where floats were rounded."""
        if self._units is None:
            return None
        multiples = Instance(*nearest_multiples(self.A, self.B, self.linear, self._units))
        if not multiples.granularity:
            return None
        unit = Fraction(self._units[0]) * Fraction(self._units[1])
        # With an error of at least the granularity, the band around each point holds a point of the exact
        # lattice. So rounding up on one lattice and then on the other ends on both.
        error = max(cost_error(self.A, self.B, self.linear, self._units), self.granularity)
        return Lattice(
            origin=unit * multiples._identity_cost, spacing=unit * multiples.granularity, error=error
        )

    def round_up(self, bound: Fraction) -> Fraction:
        """Return the least value from ``bound`` up that the granularity and the units let a cost take."""
        if not self.granularity:
            return self._identity_cost
        value = self._exact_lattice.least_from(bound)
        if self._near_lattice:
            value = self._exact_lattice.least_from(self._near_lattice.least_from(value))
        return value

    def threshold(self, cutoff: Fraction) -> Fraction:
        """Return the value that a bound must exceed to round up to ``cutoff`` or more."""
        if not self.granularity:
            return cutoff
        value = self._exact_lattice.least_from(cutoff) - self.granularity
        if self._near_lattice:
            value = self._exact_lattice.greatest_up_to(self._near_lattice.greatest_up_to(value))
        return value

    def without(self, forbidden: Pairs) -> "Instance":
        """Return the instance in which these placements are forbidden too."""
        C = self.C.copy()
        for pair in forbidden:
            C[pair] = np.inf
        return replace(self, C=C)

    def negated(self) -> "Instance":
        """Return the instance whose costs are the negatives of ours. Forbidden placements stay so."""
        return replace(self, A=-self.A, C=np.where(np.isinf(self.C), np.inf, -self.C))

    def exchanged(self) -> "Instance":
        """Return this with facilities and locations in each other's roles, which inverts permutations."""
        units = None if self._units is None else (self._units[1], self._units[0])
        C = self.C.T.copy()
        return Instance(self.B, self.A, C, self.name, self.locations, self.facilities, _units=units)

    def restrict(self, pairs: Iterable[tuple[int, int]]) -> "Restriction":
        """Return what is left to decide once each (facility, location) pair is fixed."""
        fixed = tuple(sorted(pairs))[: self.n - 1]  # the last pair follows from the others
        placed, taken = _facilities_and_locations(fixed)
        every = np.arange(self.n)
        return Restriction(self, fixed, np.delete(every, placed), np.delete(every, taken))


@dataclass(frozen=True, eq=False)
class Restriction:
    """An instance with some placements fixed.

    ``rest.cost(p) + constant`` equals ``whole.cost(expand(p))``, or is just below it where the linear
    term had to be rounded down, so a bound on ``rest`` carries over. Each part is computed when it is first
    needed, since exact arithmetic on a large matrix of floats takes a while.
    """

    whole: Instance
    fixed: Pairs
    facilities: Array
    locations: Array
    """These two list the free facilities and locations of ``whole``, in the order that ``rest`` has."""
    _exchanged_from: "Restriction | None" = None
    """The same restriction in the other roles, if it came first. Its parts need only be transposed."""

    @cached_property
    def rest(self) -> Instance:
        """This is the instance of the free facilities. Their flows with the fixed ones join its C."""
        if not self.fixed:
            return self.whole
        if self._exchanged_from:
            return self._exchanged_from.rest.exchanged()
        if self.whole.exact_in_float64:
            flows, distances, own = self._linear_terms()
            linear = own + flows @ distances
        else:
            linear = self._exact_linear.floats_below()
        A = self.whole.A[np.ix_(self.facilities, self.facilities)]
        B = self.whole.B[np.ix_(self.locations, self.locations)]
        return Instance(A, B, self._with_forbidden(linear))

    @cached_property
    def constant(self) -> Fraction:
        """This is the cost of the fixed placements among themselves."""
        if not self.fixed:
            return Fraction(0)
        return self.whole._cost_among(*_facilities_and_locations(self.fixed))

    @cached_property
    def colours(self) -> Array:
        """Two entries are equal just if those of ``rest.C`` were before rounding, as symmetries need."""
        if not self.fixed or self.whole.exact_in_float64:
            return self.rest.C
        if self._exchanged_from:
            return self._exchanged_from.colours.T
        exact = self._exact_linear.numerators.ravel().tolist()
        numbers = dict(zip(exact, range(len(exact))))
        return self._with_forbidden(np.reshape([numbers[value] for value in exact], self.rest.C.shape))

    @cached_property
    def _exact_linear(self) -> ExactArray:
        """This is the linear term of ``rest`` before it is rounded."""
        flows, distances, own = self._linear_terms()
        return ExactArray.of(own) + exact_product(flows, distances)

    def _linear_terms(self) -> tuple[Array, Array, Array]:
        """Return three matrices. The linear term of ``rest`` is the product of two, plus the third."""
        A, B, C = self.whole.A, self.whole.B, self.whole.linear
        placed, taken = _facilities_and_locations(self.fixed)
        # Each free facility has a flow to each fixed one, and a flow from it.
        flows = np.hstack([A[np.ix_(self.facilities, placed)], A[np.ix_(placed, self.facilities)].T])
        distances = np.vstack([B[np.ix_(self.locations, taken)].T, B[np.ix_(taken, self.locations)]])
        return flows, distances, C[np.ix_(self.facilities, self.locations)]

    def _with_forbidden(self, matrix: Array) -> Array:
        forbidden = np.isinf(self.whole.C[np.ix_(self.facilities, self.locations)])
        return np.where(forbidden, np.inf, matrix.astype(float))

    def exchanged(self) -> "Restriction":
        """Return this with facilities and locations in each other's roles."""
        fixed = tuple(sorted((location, facility) for facility, location in self.fixed))
        return Restriction(self.whole.exchanged(), fixed, self.locations, self.facilities, self)

    def expand(self, permutation: Array) -> Array:
        """Return the permutation of ``whole`` that a permutation of ``rest`` stands for."""
        full = np.empty(self.whole.n, dtype=int)
        full[self.facilities] = self.locations[permutation]
        for facility, location in self.fixed:
            full[facility] = location
        return full

    def expand_relaxed(self, X: Array) -> Array:
        """Return the doubly stochastic matrix of ``whole`` that one of ``rest`` stands for."""
        full = np.zeros((self.whole.n, self.whole.n))
        full[np.ix_(self.facilities, self.locations)] = X
        for pair in self.fixed:
            full[pair] = 1
        return full


def _facilities_and_locations(pairs: Pairs) -> tuple[Array, Array]:
    facilities, locations = np.array(pairs, dtype=int).reshape(-1, 2).T
    return facilities, locations
