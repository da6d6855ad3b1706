"""How a run without a limit grows: as if it were given one longer limit after another.

The search fills the time until a stage is worth its first steps. The general stage then begins with its
thinnest cone, and widens it each time it is roughly solved. All of this goes by counted work, so it repeats.
"""

from dnnqap.root.stage import Stage
from dnnqap.search.work import work
from dnnqap.state.run import Run
from dnnqap.system.machine import in_gigabytes
from dnnqap.wording.numbers import duration

CHEAP_WIDEST = 2e10
"""A widest cone with at most this many operations in a step takes a minute or two, so it goes first."""
PROMPT_WORK = 4.0
"""A stage begins at once if its first bound takes no more counted work than this."""
SEARCH_BEFORE = 2
"""Otherwise the search goes first, for this many times the work beyond that."""
LONG_SECONDS = 60
"""A run says how long it will take if that is more than this."""
THREAD_EXPONENT = 0.65
"""Threads speed a run up by about their number to this power."""


def grows(run: Run) -> bool:
    """Say whether the run is a plain ``solve``, which its user may stop at any time."""
    settings = run.settings
    return settings.tree is None and settings.method == "splitting" and not run.budget.has_limit


def search_before(stage: Stage, first_operations: float) -> None:
    """Let the search go first where a stage would be long in gaining anything, and would hold much memory."""
    run = stage.run
    if grows(run) and run.state.stage is None:
        run.search.until_work(_work_of_search(first_operations))


def say_how_long(run: Run, stages: list[Stage]) -> None:
    """Say once how long the stages will take and how much memory, if that is long."""
    if not grows(run) or run.aim.met() or run.state.problem.root.rest.n == 1:
        return
    seconds = most_bytes = 0.0
    for stage in stages:
        if stage.applies():
            cost = stage.cost()
            if cost.fits:
                speed = run.budget.threads(cost.useful_threads) ** THREAD_EXPONENT
                seconds += work(operations=cost.all_operations) / speed
                seconds += _work_of_search(cost.first_operations)
                most_bytes = max(most_bytes, min(cost.most_bytes, run.budget.free_bytes))
            if stage.is_last():
                break
    if seconds > LONG_SECONDS:
        run.reporter.report(
            f"unless a proof ends it, this will take roughly {duration(seconds)} and up to "
            f"{in_gigabytes(most_bytes)}; Ctrl-C or --time-limit gives the best result so far"
        )


def _work_of_search(first_operations: float) -> float:
    return SEARCH_BEFORE * max(0.0, work(operations=first_operations) - PROMPT_WORK)
