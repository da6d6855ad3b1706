"""Whether a budget holds a stage at all."""

from dnnqap.conic.status import Status
from dnnqap.root.stage import Cost
from dnnqap.state.budget import Budget
from dnnqap.state.ending import Ending
from dnnqap.system.machine import in_gigabytes


def limit_in_the_way(cost: Cost, budget: Budget) -> Ending | None:
    """Return how a stage ends if the memory or the time cannot hold it, and otherwise None."""
    if not cost.fits:
        note = f"it needs {in_gigabytes(cost.least_bytes)} of {in_gigabytes(budget.free_bytes)} free"
        return Ending(status=Status.TOO_LARGE, notes=(note,))
    if cost.least_seconds and budget.seconds_left() < cost.least_seconds:
        return Ending(status=Status.TIME_LIMIT, notes=("the limit cannot hold even a few steps",))
    return None
