"""A subproblem whose bound is being raised."""

from fractions import Fraction

from dnnqap.certificate.claim import Bound
from dnnqap.conic.path import Path, Reading
from dnnqap.model.instance import Restriction, float_below
from dnnqap.relaxation.dual_point import round_to_certificate
from dnnqap.relaxation.problem import Relaxation


class Ascent:
    """The path's floats belong to ``restriction.rest``, and exact values to the whole instance."""

    def __init__(self, restriction: Restriction, relaxation: Relaxation, path: Path, bound: Bound) -> None:
        self.restriction, self.relaxation, self.path = restriction, relaxation, path
        self.bound = bound
        """The best that is certified."""
        self._checked: tuple[object, Fraction] = None, bound.value

    def exact(self, value: float) -> Fraction:
        return Fraction(value) + self.restriction.constant

    def on_path(self, value: Fraction) -> float:
        return float_below(value - self.restriction.constant)

    def certify(self, reading: Reading) -> Fraction:
        """What the best dual point so far proves."""
        dual = reading.best.dual
        if dual is not self._checked[0]:
            proved = Bound.proved(self.restriction, round_to_certificate(self.restriction.rest, dual))
            self.bound, self._checked = self.bound.or_better(proved), (dual, proved.value)
        return self._checked[1]
