"""A quadratic assignment problem: its exact cost, its cost granularity, and fixing assignments."""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dnnqap.arrays import Array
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
    """Of the locations, where the distances were computed from them."""
    notes: tuple[str, ...] = ()
    """How the files were read, where they held more than plain numbers."""
    sites: Array | None = None
    """Where locations have seats: the location of each. B, C and permutations are then about seats."""
    warnings: tuple[str, ...] = ()
    """Each is a line that names a file, and what had to be assumed or left unused to read it."""

    @property
    def n(self) -> int:
        return len(self.A)

    @cached_property
    def linear(self) -> Array:
        """C, with 0 where a placement is forbidden."""
        return np.where(np.isinf(self.C), 0.0, self.C)

    @cached_property
    def allowed(self) -> Array:
        """The placements that some permutation makes while it avoids the forbidden ones."""
        return completable(np.isfinite(self.C))

    @cached_property
    def integral(self) -> bool:
        return all(bool((np.rint(M) == M).all()) for M in (self.A, self.B, self.C))

    @cached_property
    def largest_term(self) -> float:
        """An upper limit on one product of A and B plus one entry of C."""
        return float(np.abs(self.A).max() * np.abs(self.B).max() + np.abs(self.linear).max())

    @cached_property
    def exact_in_float64(self) -> bool:
        """Whether every sum of cost terms is an integer that float64 holds."""
        entries = max(np.abs(self.A).max(), np.abs(self.B).max(), self.n**2 * self.largest_term)
        return self.integral and bool(entries < MAX_INTEGER / 4)

    @cached_property
    def fingerprint(self) -> str:
        """SHA-256 of A, B and C as little-endian float64, row by row."""
        stacked = np.stack([self.A, self.B, self.C]) + 0.0  # turns -0.0 into 0.0
        return hashlib.sha256(stacked.astype("<f8").tobytes()).hexdigest()

    @cached_property
    def integers(self) -> tuple[Array, Array, Array, int]:
        """Integer A, B, C and the number that divides their costs. Every float is such a fraction."""
        if self.exact_in_float64:
            return self.A.astype(np.int64), self.B.astype(np.int64), self.linear.astype(np.int64), 1
        (A, a), (B, b), (C, c) = (_over_one_denominator(M) for M in (self.A, self.B, self.linear))
        return A * c, B, C * (a * b), a * b * c

    def cost(self, permutation: ArrayLike) -> Fraction:
        """The exact cost of placing facility i at ``permutation[i]``, counted from 0."""
        return self._cost_among(np.arange(self.n), np.asarray(permutation))

    def _cost_among(self, facilities: Array, locations: Array) -> Fraction:
        A, B, C, denominator = self.integers
        quadratic = (A[np.ix_(facilities, facilities)] * B[np.ix_(locations, locations)]).sum()
        return Fraction(int(quadratic + C[facilities, locations].sum()), denominator)

    @cached_property
    def granularity(self) -> Fraction:
        """A number that divides the difference of any two costs; 0 if all costs are equal."""
        A, B, C, denominator = self.integers
        linear = C + np.outer(A.diagonal(), B.diagonal())
        # Adding a constant to a row or column of the linear term, or to all of A or B off the
        # diagonal, shifts every cost alike.
        step = _gcd_of_differences(linear - linear[:, :1] - linear[:1, :])
        if (B == B.T).all():
            A = A + A.T
        elif (A == A.T).all():
            B = B + B.T
        off = ~np.eye(self.n, dtype=bool)
        step = math.gcd(step, _gcd_of_differences(A[off]) * _gcd_of_differences(B[off]))
        return Fraction(step, denominator)

    @cached_property
    def _any_cost(self) -> Fraction:
        return self.cost(np.arange(self.n))

    def round_up(self, bound: Fraction) -> Fraction:
        """The least value from ``bound`` up that the granularity lets a cost take."""
        if not self.granularity:
            return self._any_cost
        return self._any_cost + math.ceil((bound - self._any_cost) / self.granularity) * self.granularity

    def threshold(self, cutoff: Fraction) -> Fraction:
        """Return the value that a bound must exceed to round up to ``cutoff`` or more."""
        return cutoff - self.granularity

    def negated(self) -> "Instance":
        return replace(self, A=-self.A, C=np.where(np.isinf(self.C), np.inf, -self.C))

    def exchanged(self) -> "Instance":
        """With facilities and locations in each other's roles. Its permutations are the inverses."""
        return Instance(self.B, self.A, self.C.T.copy(), self.name, self.locations, self.facilities)

    def restrict(self, pairs: Iterable[tuple[int, int]]) -> "Restriction":
        """What is left to decide once each (facility, location) pair is fixed."""
        fixed = tuple(sorted(pairs))[: self.n - 1]  # the last pair follows from the others
        placed, taken = np.array(fixed, dtype=int).reshape(-1, 2).T
        facilities, locations = np.delete(np.arange(self.n), placed), np.delete(np.arange(self.n), taken)
        if not fixed:
            return Restriction(self, fixed, self, Fraction(0), facilities, locations, self.C)
        A, B, C, denominator = self.integers
        linear = (
            C[np.ix_(facilities, locations)]
            + A[np.ix_(facilities, placed)] @ B[np.ix_(locations, taken)].T
            + A[np.ix_(placed, facilities)].T @ B[np.ix_(taken, locations)]
        )
        colours = linear
        if not self.exact_in_float64:
            colours = np.unique(linear, return_inverse=True)[1].reshape(linear.shape)
            linear = np.array([[float_below(Fraction(x, denominator)) for x in row] for row in linear])
        forbidden = np.isinf(self.C[np.ix_(facilities, locations)])
        linear, colours = (np.where(forbidden, np.inf, M.astype(float)) for M in (linear, colours))
        rest = Instance(self.A[np.ix_(facilities, facilities)], self.B[np.ix_(locations, locations)], linear)
        return Restriction(self, fixed, rest, self._cost_among(placed, taken), facilities, locations, colours)


@dataclass(frozen=True, eq=False)
class Restriction:
    """An instance with some assignments fixed.

    ``rest.cost(p) + constant`` equals ``whole.cost(expand(p))``, or is just below it where the linear
    term had to be rounded down, so a bound on ``rest`` carries over.
    """

    whole: Instance
    fixed: Pairs
    rest: Instance
    constant: Fraction
    facilities: Array
    locations: Array
    colours: Array
    """Equal exactly where the linear term was equal before any rounding, which symmetries must respect."""

    def exchanged(self) -> "Restriction":
        return self.whole.exchanged().restrict((a, i) for i, a in self.fixed)

    def expand(self, permutation: Array) -> Array:
        full = np.empty(self.whole.n, dtype=int)
        full[self.facilities] = self.locations[permutation]
        for facility, location in self.fixed:
            full[facility] = location
        return full

    def expand_relaxed(self, X: Array) -> Array:
        full = np.zeros((self.whole.n,) * 2)
        full[np.ix_(self.facilities, self.locations)] = X
        for pair in self.fixed:
            full[pair] = 1
        return full


def float_below(value: Fraction) -> float:
    """The largest float that is at most ``value``."""
    nearest = float(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def _over_one_denominator(matrix: Array) -> tuple[Array, int]:
    fractions, exponents = np.frexp(matrix)
    whole = np.ldexp(fractions, 53).astype(np.int64)
    last_zeros = np.maximum(np.frexp(whole & -whole)[1] - 1, 0)
    exponents = np.where(whole == 0, 0, exponents - 53 + last_zeros)
    least = min(0, int(exponents.min()))
    return (whole >> last_zeros).astype(object) << (exponents - least).astype(object), 2**-least


def _gcd_of_differences(values: Array) -> int:
    flat = values.ravel()
    return math.gcd(*(flat - flat[:1]).tolist())
