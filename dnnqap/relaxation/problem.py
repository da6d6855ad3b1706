"""QAP_CP as a conic problem, reduced by a symmetry, with a cone of some width.

    minimise ⟨L, Y⟩  subject to  Qᵀ Y Q ⪰ 0,  Y ≥ 0,  the assignment equalities, and any cuts

Y and its like are stacks, ``[pair of classes, location × location]``: see ``symmetry/stacking.py``.
With Y ⪰ 0 and Y ≥ 0, the equalities say that Y lies on a face, has a fixed trace, and is zero on the
"gangster" entries, where a facility or a location would be used twice. The face goes to the semidefinite step
in ``cone.py``, and the rest to the entrywise step here. Both are projections in the metric of ``weights.py``.
"""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import DTypeLike

from dnnqap.arrays import Array
from dnnqap.certificate import limits
from dnnqap.certificate.dual import DualCertificate
from dnnqap.conic import barrier
from dnnqap.conic.problem import Iterate, Measure
from dnnqap.conic.splitting import FirstIterate, Schedule
from dnnqap.cuts.enforcement import CutProjection, Moments
from dnnqap.cuts.pool import CutSet
from dnnqap.cuts.regions import choose_regions
from dnnqap.cuts.separation import with_most_violated
from dnnqap.model.instance import Instance
from dnnqap.model.symmetry import Symmetry
from dnnqap.relaxation.cone import AssignmentCone
from dnnqap.relaxation.cost import ScaledCost
from dnnqap.relaxation.dual_point import Dual, round_to_certificate
from dnnqap.relaxation.dual_value import dual_value
from dnnqap.relaxation.functions import widest
from dnnqap.relaxation.size import Size
from dnnqap.relaxation.thin_cone import ThinCone
from dnnqap.relaxation.weights import Weights
from dnnqap.relaxation.whole_cone import WholeCone
from dnnqap.relaxation.widths import Widths
from dnnqap.search.rounding import roundings
from dnnqap.symmetry.stacking import Stacking
from dnnqap.system.linalg import add_scaled, entrywise, inner
from dnnqap.system.threads import each

FIRST_PENALTY, FIRST_BARRIER = 3.0, 5.0
"""β over the square root of the cone's order, and the barrier parameter, at a cold start."""
LEAST_HOT, HOT_PENALTY = 28, 10.0
"""From this n on the dual point has by far the longer way, so β begins at this multiple of n instead."""
COOLING = Schedule(rounds=(2, 2, 3, 3, 4, 6, 9, 9, 12), cooling=(1, 0.2, 0.25, 0.5, 0.6, 0.7, 0.8, 1))
"""That high β falls by these factors. There is no useful bound before it has, so the rounds are short."""
NEGLIGIBLE_COST = 1e-2
"""In a relative gap, a value counts as zero below this share of n times the scale of the cost."""
NEW_CUTS = 1.4
"""One separation adds at most this many times n² cuts. More lift the bound sooner, and make steps dearer."""
WORK_FOR_A_SEARCH = 3000
"""A separation makes a local search for each n times this many operations of a step. That takes a tenth of a
round's time. Violated cuts are hard to find, so fewer searches leave the bound much lower."""
SLACK_OVER_GAIN = 12
"""What the cuts' slack is worth at the barycentre, over what they are measured to add to the bound."""


class Relaxation:
    def __init__(self, instance: Instance, symmetry: Symmetry, functions: Array | None = None) -> None:
        """Without ``functions`` the cone is the widest."""
        self.instance, self.n, self.symmetry = instance, instance.n, symmetry
        self.stacking = stacking = Stacking(symmetry)
        allowed = instance.allowed[symmetry.leaders]
        self._forbidden = ~allowed[:, symmetry.representatives]
        self._identity = stacking.identity * allowed[:, stacking.diagonal_places].T
        self.cone = _cone(Weights.even(stacking), widest(self.n) if functions is None else functions)
        self.scaled = ScaledCost(instance, stacking, np.float32)
        self.scale = self.scaled.scale
        self.magnitude = NEGLIGIBLE_COST * self.scale * self.n
        self._cuts: CutProjection | None = None
        self._last_shares: tuple[Array, Array] | None = None
        """These are the assignments of X and of Y in the last linearised step."""

    def size(self) -> Size:
        return Size.of(self.symmetry, self.cone.width)

    def wider_size(self) -> Size | None:
        """Return the size at the next larger width, or None if the cone is the whole one."""
        if self.cone.is_widest:
            return None
        return Size.of(self.symmetry, Widths(self.instance).after(self.cone.width))

    def widen(self) -> None:
        self.use_functions(Widths(self.instance).widened(self.cone.functions))

    def use_functions(self, functions: Array) -> None:
        """Change the cone. The state of the path stays a valid start, whether it widens or narrows."""
        self.cone = _cone(self.cone.weights, functions)

    @property
    def weights(self) -> Array:
        return self.cone.weights.of_entries

    def use_weights(self, weights: Weights) -> None:
        """Change the metric of the steps. A state that was made for the old one is no longer valid."""
        self.cone.use_weights(weights)
        if self._cuts:
            self._cuts.use_moments(Moments(self.cuts.regions, self.stacking, weights.of_placements))

    def adapt_weights(self, T: Array) -> bool:
        """Change the weights if they no longer suit the last step, and rewrite T so that it keeps X and Z."""
        old = self.cone.weights
        new = old.adapted(*self._last_shares) if self._last_shares else None
        if not new:
            return False
        pieces, old_weights, new_weights = self.cone.removed(T), old.of_entries, new.of_entries

        def rewrite(piece: slice) -> None:
            state, removed = T[piece], pieces(piece)
            state -= removed
            state *= old_weights[piece]
            state /= new_weights[piece]
            state += removed

        each(rewrite, self.stacking.pieces)
        self.use_weights(new)
        return True

    def cost(self, dtype: DTypeLike) -> Array:
        if self.scaled.matrix.dtype != dtype:
            self.scaled = ScaledCost(self.instance, self.stacking, dtype)
            self.cone.use_weights(self.cone.weights.in_precision(dtype))
            self.use_cuts(self.cuts)
        return self.scaled.matrix

    def start(self) -> FirstIterate:
        """Return the mean of ``y yᵀ`` over all permutations, which is strictly feasible on the face."""
        n, stacking, roots = self.n, self.stacking, self.stacking.roots
        pairs = stacking.of_classes(np.outer(roots, roots) - np.eye(len(roots))) / (n * (n - 1))
        Y = np.outer(pairs.astype(np.float32), stacking.of_locations(1 - np.eye(n)).astype(np.float32))
        stacking.set_diagonal(Y, stacking.identity / n)
        penalty = HOT_PENALTY * n if self.schedule.cooling else FIRST_PENALTY
        return FirstIterate(Y, penalty * self.cone.order**0.5, barrier=FIRST_BARRIER)

    @property
    def schedule(self) -> Schedule:
        """The first rounds of a run that begins at ``start``."""
        return COOLING if self.n >= LEAST_HOT else Schedule()

    @property
    def cuts(self) -> CutSet:
        return self._cuts.cuts if self._cuts else CutSet.empty(np.zeros((0, self.n), bool))

    def use_cuts(self, cuts: CutSet) -> None:
        """Replace the cuts by these, which must have one region of each orbit.

        Down a long branch they pile up while n shrinks, so only as many stay as a certificate may hold.
        """
        old, weights = self._cuts, self.cone.weights.of_placements
        cuts = cuts.heaviest(limits.most_cuts(self.n))
        if not len(cuts.regions):
            self._cuts = None
            return
        if old and old.moments.regions is cuts.regions and old.moments.weights is weights:
            moments = old.moments
        else:
            moments = Moments(cuts.regions, self.stacking, weights)
        self._cuts = CutProjection(cuts, moments, self.size().work)

    @property
    def takes_cuts(self) -> bool:
        return self._cuts is not None

    def begin_cuts(self) -> None:
        """Choose regions for cuts from the distances, if they have any. A cut cannot name a twin."""
        if (self.symmetry.sizes == 1).sum() > 2:
            self.use_cuts(CutSet.empty(choose_regions(self.instance.B)).reduced_by(self.symmetry.group))

    def drop_cuts(self) -> None:
        self._cuts = None

    def separate(self, iterate: Iterate, seed: int) -> None:
        """Drop the idle cuts, and the lightest if room is short, and add the most violated ones."""
        if not self._cuts:
            return
        has_no_twin = self.symmetry.sizes[self.symmetry.classes] == 1
        most = int(NEW_CUTS * has_no_twin.sum() ** 2)
        searches = int(self.size().work / (WORK_FOR_A_SEARCH * self.n))
        K, rng = self._cuts.moments.correlations(iterate.X), np.random.default_rng(seed)
        held = self.cuts.active().heaviest(limits.most_cuts(self.n) - most)
        self.use_cuts(with_most_violated(held, K, has_no_twin, most, searches, rng))

    def gain_by_cuts(self) -> float:
        """Estimate from the cuts' multipliers how much they add to the bound."""
        slacks = np.count_nonzero(self.cuts.signs, axis=1) - 1
        return self.scale * float(self.cuts.multipliers @ slacks) / SLACK_OVER_GAIN

    def certificates(
        self, dual: Dual, loss: float, quick: bool
    ) -> Iterator[tuple[Fraction, DualCertificate]]:
        """Yield certificates with their exact bounds, from the smallest and quickest to the most precise.

        The first may lose about ``loss``. With ``quick``, one that row minima can evaluate is the last.
        """
        attempts = [(loss, dual.rough), (loss / 16, False), (0.0, False)]
        for allowed_loss, rough in dict.fromkeys(attempts):
            certificate = round_to_certificate(self.instance, self.stacking, dual, allowed_loss)
            yield certificate.bound(self.instance, rough, each), certificate
            if rough and quick:
                return

    def marginals(self, iterate: Iterate) -> Array:
        """Return the relaxed n × n assignment."""
        return self.stacking.marginals(iterate.X)

    def roundings(self, iterate: Iterate, many: bool) -> Array:
        """Return permutations near the iterate, as rows."""
        return roundings(iterate.X, self.stacking, self.instance, many)

    def entrywise_step(self, W: Array, penalty: float, smoothing: float) -> None:
        """Overwrite W with its proximal point under the entrywise barrier, the zeros and the cuts."""
        moments = each(lambda piece: self._clip(W[piece], piece, penalty, smoothing), self.stacking.pieces)
        if self._cuts:
            self._cuts.enforce(np.hstack(moments), penalty, W)

    def sweep(self, T: Array, penalty: float, smoothing: float, relaxation: float) -> None:
        """Take one linearised step on T, in pieces that fit the cache and without forming X, Y or Z.

        Here X and Y stand for those divided by the weights.
        """
        removed = self.cone.removed(T)

        def step_on(piece: slice) -> Array:
            state, W = T[piece], removed(piece)
            if not piece.start:
                shares_in_X = self._shares(state) - self._shares(W)
            W *= -2
            W += state  # W is now 2X - T.
            # X is the mean of T and W, so it need not exist.
            state *= 1 - relaxation / 2
            add_scaled(state, -relaxation / 2, W)
            add_scaled(W, -1 / penalty, self.scaled.matrix[piece])
            moments = self._clip(W, piece, penalty, smoothing)
            add_scaled(state, relaxation, W)
            if not piece.start:
                self._last_shares = shares_in_X, self._shares(W)
            return moments

        moments = each(step_on, self.stacking.pieces)
        if self._cuts:
            self._cuts.enforce(np.hstack(moments), penalty, T, relaxation)

    def _shares(self, first_piece: Array) -> Array:
        """Return the assignment of a primal point that is divided by the weights, as it is in the state."""
        return self.stacking.shares(first_piece) * self.cone.weights.of_placements**2

    def _clip(self, W: Array, piece: slice, penalty: float, smoothing: float) -> Array:
        """Take the entrywise step on a piece, with the cuts' multipliers held. Return the cuts' moments."""
        stacking, weights, diagonal = self.stacking, self.weights[piece], None
        if self._cuts:
            self._cuts.add_term(W, -1 / penalty, piece)
        if not piece.start:
            # The first piece holds the diagonal. That is a sum of other entries, so it only needs its trace.
            diagonal, identity = stacking.diagonal(W), self._identity
            diagonal = np.where(identity > 0, diagonal, 0)
            for_trace = identity * stacking.diagonal(weights)
            missing = len(stacking.roots) - (for_trace * diagonal).sum()
            diagonal += identity * (missing / (for_trace * identity).sum())
        # Each stored entry stands for two in the barrier.
        barrier.proximal(W, 2 * smoothing / weights if smoothing else 0.0)
        stacking.clear_gangster(W, diagonal)
        if self._forbidden.any():
            blocks = stacking.blocks(W)
            blocks[self._forbidden[stacking.first[piece]]] = 0
            blocks.transpose(0, 3, 2, 1)[self._forbidden[stacking.second[piece]]] = 0
        return self._cuts.moments(W * weights, piece) if self._cuts else W[:0]

    def reduced_cost(self, iterate: Iterate) -> Array:
        """Return the multipliers of ``Y ≥ 0``. At a solution none is negative off the gangster entries."""
        reduced = self.scaled.matrix + iterate.Z
        if self._cuts:
            self._cuts.add_term(reduced, 1.0)
        return reduced

    def measure(self, iterate: Iterate, wanted: float | None = None) -> Measure:
        """Return the iterate's objective, its error, and the bound that its dual point would certify."""
        cost, X, Y = self.scaled.matrix, iterate.X, iterate.Y
        reduced = entrywise(np.add, cost, iterate.Z)
        # The Lagrangian is accurate to second order. Its distance from <L, X> prices X's infeasibility.
        correction = sum(each(lambda piece: inner(reduced[piece], Y[piece] - X[piece]), self.stacking.pieces))
        constant = slack = 0.0
        if self._cuts:
            self._cuts.add_term(reduced, 1.0)
            constant, slack = self._cuts.constant(), self._cuts.excess(Y)
        objective = self.scale * (inner(cost, X) + correction + slack) + self.scaled.offset
        offset = self.scaled.offset - self.scale * constant
        in_units = None if wanted is None else (wanted - offset) / self.scale
        found = dual_value(
            reduced, self.stacking, self.instance.allowed, (objective - offset) / self.scale, in_units
        )
        dual = Dual(
            self.cone.bases, iterate.factors, iterate.y, found.added, self.scaled, self.cuts, found.rough
        )
        error = self.scale * (abs(correction) + abs(slack))
        return Measure(offset + self.scale * found.value, objective, error, dual)


def _cone(weights: Weights, functions: Array) -> AssignmentCone:
    is_widest = functions.shape[1] == len(functions) - 1
    cone = None if is_widest else ThinCone(weights, functions)
    # The images of the functions under the group can span everything.
    return WholeCone(weights, widest(len(functions))) if cone is None or cone.is_widest else cone
