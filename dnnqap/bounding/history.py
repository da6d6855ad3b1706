"""What the subproblem solver has measured and done so far. It is all that the decision sees of the path."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from enum import Enum, auto
from operator import attrgetter


class Action(Enum):
    STEP = auto()
    """Take the next round of steps on the relaxation as it stands."""
    SEPARATE = auto()
    """Add violated cuts first."""
    SETTLE = auto()
    """Add no more cuts at this width, so that the bound can catch up with the relaxation's value."""
    SETTLE_FOR_LIMIT = auto()
    """Do the same though the cuts still gain, since a limit is near."""
    DROP_CUTS = auto()
    """Go on without cuts, since they do not help."""
    WIDEN = auto()
    """Go on with a wider cone."""
    STOP = auto()
    """End the solve. In a tree, the node is then branched on."""


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    """Where the path stands after a measured step. The values are floats, in the units of the cost."""

    step: int
    bound: float
    """The best dual value so far."""
    value: float
    """The primal objective, which estimates the relaxation's value."""
    mean_value: float
    """The mean of the last few values."""
    ceiling: float
    """An estimate of the relaxation's value from above."""
    target: float
    """A bound above this prunes the node, or proves the best permutation optimal."""
    relative_lag: float
    """The lag over the size of the bound, which is what the tolerance is compared with."""
    takes_cuts: bool
    gain_by_cuts: float
    """An estimate of what the present cuts add to the bound."""
    magnitude: float = 0.0
    """A bound that is nearer to 0 than this is no measure of the size of the costs."""

    @property
    def gap(self) -> float:
        """What the bound lacks of the target."""
        return self.target - self.bound

    @property
    def lag(self) -> float:
        """The most that further steps can add to the bound, unless the relaxation changes."""
        return self.ceiling - self.bound


class History:
    """Rounds are kept for the present width only. Of a narrower width, only its last value is kept."""

    def __init__(self) -> None:
        self.rounds: list[Snapshot] = []
        self.first_separation: Snapshot | None = None
        self.settling_since: Snapshot | None = None
        self.settles_for_limit = False
        self.narrower_value: float | None = None

    @property
    def now(self) -> Snapshot:
        return self.rounds[-1]

    def steps_ago(self, steps: float) -> Snapshot | None:
        """Return the last round that is at least that old, or None if there is none."""
        count = bisect_right(self.rounds, self.now.step - steps, key=attrgetter("step"))
        return self.rounds[count - 1] if count else None

    def since(self, earlier: Snapshot) -> list[Snapshot]:
        """Return that round and all later ones."""
        return self.rounds[bisect_left(self.rounds, earlier.step, key=attrgetter("step")) :]

    def add(self, snapshot: Snapshot) -> None:
        self.rounds.append(snapshot)

    def add_action(self, action: Action) -> None:
        """Note what was done after the last round."""
        if action is Action.SEPARATE and not self.first_separation:
            self.first_separation = self.now
        elif action in (Action.SETTLE, Action.SETTLE_FOR_LIMIT):
            self.settling_since, self.settles_for_limit = self.now, action is Action.SETTLE_FOR_LIMIT
        elif action is Action.WIDEN:
            self.narrower_value, self.settles_for_limit = self.now.value, False
            self.rounds, self.first_separation, self.settling_since = [], None, None
