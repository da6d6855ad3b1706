"""A subproblem whose bound is being raised."""

from fractions import Fraction

from dnnqap.certificate.claim import Bound
from dnnqap.conic.path import Path, Reading
from dnnqap.model.instance import Restriction, float_below
from dnnqap.relaxation.dual_point import round_to_certificate
from dnnqap.relaxation.problem import Relaxation


class Ascent:
    """The path's floats belong to ``restriction.rest``, and exact values to the whole instance."""

    def __init__(
        self, restriction: Restriction, relaxation: Relaxation, path: Path, bound: Bound, thrift: float = 0.0
    ) -> None:
        """A smaller certificate may lose the share ``thrift`` of its value where rounding up hides it."""
        self.restriction, self.relaxation, self.path, self._thrift = restriction, relaxation, path, thrift
        self.bound = bound
        """The best that is certified."""
        self._checked: tuple[object, Fraction] = None, bound.value

    def exact(self, value: float) -> Fraction:
        return Fraction(value) + self.restriction.constant

    def on_path(self, value: Fraction) -> float:
        return float_below(value - self.restriction.constant)

    def certify(self, reading: Reading, enough: Fraction | None = None) -> Fraction:
        """What the best dual point so far proves. It need not prove more than ``enough``."""
        dual, whole, rest = reading.best.dual, self.restriction.whole, self.restriction.rest
        if dual is not self._checked[0]:
            value = self.exact(reading.best.bound)
            wanted = whole.round_up(value if enough is None else min(value, enough))
            spare = min(float(value - wanted + whole.granularity) / 2, self._thrift * abs(float(value)))
            for loss, rough in dict.fromkeys([(spare, dual.rough), (spare / 16, False), (0.0, False)]):
                certificate = round_to_certificate(rest, self.relaxation.stacking, dual, loss)
                proved = Bound(certificate.bound(rest, rough) + self.restriction.constant, certificate)
                if whole.round_up(proved.value) >= wanted or (rough and enough is None):
                    break
            self.bound, self._checked = self.bound.or_better(proved), (dual, proved.value)
        return self._checked[1]
