"""How much a rising value has gained lately."""

from bisect import bisect_right


class Trend:
    """The value as a function of the work so far. "Lately" is the later half of that work."""

    def __init__(self) -> None:
        self._works: list[float] = []
        self._values: list[float] = []
        self._work = 0.0

    def add(self, work: float, value: float) -> None:
        self._work = work
        if not self._values or value > self._values[-1]:
            self._works.append(work)
            self._values.append(value)

    def recent_gain(self) -> float:
        if not self._values:
            return 0.0
        halfway = max(0, bisect_right(self._works, self._work / 2) - 1)
        return self._values[-1] - self._values[halfway]

    def recent_rate(self) -> float:
        """Return the recent gain for each unit of work."""
        return self.recent_gain() / (self._work / 2) if self._work else 0.0
