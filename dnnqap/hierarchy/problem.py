"""QAP_CP on a hierarchy, as a conic problem.

Averaging the paper's Y over the symmetries of the hierarchy leaves only ``S[l][i, j]``, the chance that
facilities i and j share a group of level l. With the group sizes s and the level costs c, QAP_CP becomes::

    minimise    Σ_l c[l] <A, S[l] - S[l-1]>,        S[0] = I,  S[L] = J
    subject to  S[l-1] ≤ S[l],    S[l] e = s[l] e,    S[l-1] / s[l-1] - S[l] / s[l] ⪰ 0

This is the reduction of de Klerk and Sotirov for association schemes. The last two constraints go to the
semidefinite step. The first goes to the entrywise step, with the cuts and the levels of fixed pairs.
``levels`` has the shapes of the arrays.
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from dnnqap.arrays import Array
from dnnqap.certificate.hierarchy import HierarchyCertificate, bound_of_rest, linear_bound
from dnnqap.conic.problem import Iterate, Measure
from dnnqap.conic.splitting import FirstIterate, Schedule
from dnnqap.hierarchy.cone import BlockCone
from dnnqap.hierarchy.cost import BlockCost
from dnnqap.hierarchy.dual_point import BlockDual, round_to_certificate
from dnnqap.hierarchy.enforcement import KnownLevels, StarProjection
from dnnqap.hierarchy.levels import Levels
from dnnqap.hierarchy.rounding import rounded
from dnnqap.hierarchy.separation import PAIRS_PER_PLACE, strongest_pairs, with_most_violated
from dnnqap.hierarchy.size import HierarchySize
from dnnqap.hierarchy.stars import Stars
from dnnqap.model.instance import Restriction
from dnnqap.model.nesting import Nesting
from dnnqap.system.linalg import add_scaled, copied, inner

FIRST_PENALTY, FIRST_BARRIER = 30.0, 5.0
"""The path starts with β at this many times N, and with this μ in the units of ``FirstIterate.barrier``."""
SCHEDULE = Schedule(rounds=(3,) * 4 + (6,) * 50)
"""Rounds stay short for long. An exact step is cheap beside the cuts, and each brings a separation."""
MANY_ROUNDINGS = 8
"""A search gets this many roundings to start from. More find a better one, and take longer."""
GAIN_PER_MULTIPLIER = 0.08
"""The cuts add about this share of the sum of their multipliers to the bound."""
SCALING_STEPS = 200
"""So many rounds of Sinkhorn's scaling spread each facility over the locations that it may take."""


class HierarchyRelaxation:
    """Its values and permutations belong to ``root.rest``, though it works on the whole instance."""

    schedule = SCHEDULE
    weights = 1.0

    def __init__(self, root: Restriction, nesting: Nesting, stars: Stars | None) -> None:
        """With ``stars`` it takes cuts, and begins with those."""
        self.n, self.nesting = root.rest.n, nesting
        self._root, self._nested = root, nesting.apply_exchange(root)
        self._levels = levels = Levels(nesting.sizes)
        self.cone = BlockCone(levels)

        level_costs = nesting.level_costs(self._nested.whole.B)
        assert level_costs is not None
        self._scaled = BlockCost(self._nested.whole, level_costs, levels)
        self._cost = self._scaled.matrix(np.dtype(np.float32))
        apart = linear_bound(self._nested) + bound_of_rest(self._nested.whole, nesting)
        self._offset = self._scaled.offset + float(apart - root.constant)
        self.scale = self._scaled.scale
        self.magnitude = 1e-2 * self.scale * levels.order

        self._pair_levels = nesting.known_levels(self._nested)[levels.first, levels.second]
        self._known = KnownLevels(self._pair_levels)
        self.takes_cuts = stars is not None
        self._cuts: StarProjection | None = None
        self._use_cuts(Stars.none() if stars is None else stars)

    def size(self) -> HierarchySize:
        return HierarchySize.of(self.nesting, self.takes_cuts, len(self.stars))

    def wider_size(self) -> None:
        """The blocks are whole, so there is no wider cone."""

    def widen(self) -> None:
        raise ValueError("the blocks of a hierarchy are whole")

    def cost(self, dtype: DTypeLike) -> Array:
        if self._cost.dtype != dtype:
            self._cost = self._scaled.matrix(np.dtype(dtype))
            self._use_cuts(self.stars)
        return self._cost

    def start(self) -> FirstIterate:
        """Return the mean over all permutations, which is strictly feasible if nothing is fixed."""
        levels, T = self._levels, np.empty_like(self._cost)
        chances = (levels.partners / (levels.order - 1)).astype(T.dtype)
        levels.write_blocks(np.repeat(chances[:, None], len(levels.first), axis=1), T)
        return FirstIterate(T, FIRST_PENALTY * levels.order, FIRST_BARRIER)

    # The steps.

    def adapt_weights(self, T: Array) -> bool:
        """All entries keep the same weight."""
        return False

    def entrywise_step(self, W: Array, penalty: float, smoothing: float) -> None:
        scores = self._levels.by_level(W)
        scores *= self._levels.order
        if self._cuts:
            self._cuts.enforce(scores, penalty)
        chances = self._levels.nearest_chances(scores, smoothing)
        self._known.impose(chances)
        self._levels.write_blocks(chances, W)

    def sweep(self, T: Array, penalty: float, smoothing: float, relaxation: float) -> None:
        removed = self.cone.removed(T)
        W = copied(T)
        add_scaled(W, -2.0, removed)
        add_scaled(W, -1 / penalty, self._cost)
        self.entrywise_step(W, penalty, smoothing)
        # W is now Y, and X is T less what the cone removed.
        T *= 1 - relaxation
        add_scaled(T, relaxation, removed)
        add_scaled(T, relaxation, W)

    def measure(self, iterate: Iterate, wanted: float | None = None) -> Measure:
        levels, X, Y = self._levels, iterate.X, iterate.Y
        reduced = self._cost + iterate.Z
        # The Lagrangian is accurate to second order. Its distance from X's cost prices X's infeasibility.
        correction, slack = inner(reduced, Y - X), 0.0
        pair_costs = 2 * levels.by_level(reduced)
        constant = levels.on_diagonal(reduced)
        if self._cuts:
            multipliers = self.stars.multipliers
            pair_costs[:, self._cuts.pairs] += self._cuts.term(multipliers)
            constant -= float(multipliers.sum(dtype=float))
            slack = float(multipliers @ self._cuts.excess(levels.sharing(Y)))
        least = pair_costs.min(axis=0)
        least[self._known.pairs] = pair_costs[self._known.rows, self._known.pairs]
        return Measure(
            bound=self._offset + self.scale * (float(least.sum(dtype=float)) + constant),
            objective=self._offset + self.scale * (inner(self._cost, X) + correction + slack),
            error=self.scale * (abs(correction) + abs(slack)),
            dual=BlockDual.of(levels.blocks(iterate.Z), iterate.factors, self.stars),
        )

    def certificates(
        self, dual: BlockDual, loss: float, quick: bool
    ) -> Iterator[tuple[Fraction, HierarchyCertificate]]:
        """Yield the one certificate of this dual point. It is quick to check at its full precision."""
        certificate = round_to_certificate(self._nested.whole, self.nesting, self._levels, self._scaled, dual)
        yield certificate.bound_on(self._root) - self._root.constant, certificate

    # The cuts.

    @property
    def stars(self) -> Stars:
        return self._cuts.stars if self._cuts else Stars.none()

    def separate(self, iterate: Iterate, seed: int) -> None:
        """Drop the idle cuts, and add the most violated ones."""
        S, rng = self._levels.sharing(iterate.X), np.random.default_rng(seed)
        self._use_cuts(with_most_violated(self.stars, S, self._sides, rng))

    def gain_by_cuts(self) -> float:
        return GAIN_PER_MULTIPLIER * self.scale * float(self.stars.multipliers.sum())

    def drop_cuts(self) -> None:
        self._cuts, self.takes_cuts = None, False

    def _use_cuts(self, stars: Stars) -> None:
        self._cuts = None
        if len(stars):
            self._cuts = StarProjection(stars, self._levels, self._pair_levels, self._cost.dtype)

    @cached_property
    def _sides(self) -> Array:
        """Triangles are sought among those that have one of these pairs as a side."""
        known = self._known.pairs[: PAIRS_PER_PLACE * self._levels.order]
        anchored = np.array([self._levels.first[known], self._levels.second[known]])
        return np.hstack([strongest_pairs(self._nested.whole.A), anchored])

    # What the search and the user get.

    def roundings(self, iterate: Iterate, many: bool) -> Array:
        """Return permutations near the iterate, as rows."""
        S, root = self._levels.sharing(iterate.X), self._root
        found = [rounded(S, self.nesting, self._nested, None)]
        if many:
            rng = np.random.default_rng(0)
            found += [rounded(S, self.nesting, self._nested, rng) for _ in range(MANY_ROUNDINGS - 1)]
        whole = np.argsort(found, axis=1) if self.nesting.exchanged else np.array(found)
        return root.locations.searchsorted(whole[:, root.facilities])

    def marginals(self, iterate: Iterate) -> Array:
        """Return the even spread over what is allowed. This relaxation only says who is with whom."""
        X = self._root.rest.allowed.astype(float)
        for _ in range(1 if X.all() else SCALING_STEPS):
            X /= X.sum(axis=0)
            X /= X.sum(axis=1, keepdims=True)
        return X
