"""What a run does about today's layout: it begins there, and ends with as few moves from it as it can."""

from contextlib import suppress

from dnnqap.model.checks import labels_or_numbers
from dnnqap.preparation.request import Request
from dnnqap.preparation.today import TodaysLayout, stays_matrix
from dnnqap.search.incumbent import Search, Solution
from dnnqap.state.known import State
from dnnqap.state.run import Run
from dnnqap.symmetry.fewest_moves import with_fewest_moves
from dnnqap.system import machine

MOST_NAMED = 5
"""The note on a mended start names at most this many facilities."""


def begin_there(request: Request, run: Run, search: Search) -> None:
    """Give the search today's layout. A run without a search begins with it even if another is better."""
    if not request.today:
        return
    start = _mended(request.today, request, run.state)
    if run.settings.search:
        search.begin_with(start)
    else:
        run.state.incumbent.best = start


def take_fewest_moves(request: Request, state: State, search: Search | None) -> None:
    """Replace the best permutation by an equally good one that moves fewer facilities from today."""
    problem = state.problem
    if not request.today or problem.root.rest.n == 1:
        return
    with suppress(MemoryError), machine.limit_threads(1):  # The best permutation will do as it is.
        stays = stays_matrix(problem.given, request.today.places)
        found = search.equally_good() if search else [state.best]
        candidates = [*found, state.rounded, _mended(request.today, request, state)]
        ties = [candidate.permutation for candidate in candidates if candidate.cost == state.best.cost]
        nearest = with_fewest_moves(problem.root, stays.T if problem.exchanged else stays, ties)
        state.incumbent.best = Solution(nearest, state.instance.cost(nearest))


def _mended(today: TodaysLayout, request: Request, state: State) -> Solution:
    return Solution.checked(state.problem, today.mended(request.fixed, request.forbidden).tolist())


def notes_on_mending(request: Request) -> list[str]:
    today = request.today
    misplaced = today.misplaced(request.fixed, request.forbidden) if today else []
    if not (today and misplaced):
        return []
    labels = labels_or_numbers(request.instance.facilities, request.instance.n)
    who = ", ".join(labels[facility] for facility in misplaced[:MOST_NAMED])
    if len(misplaced) > MOST_NAMED:
        who += f" and {len(misplaced) - MOST_NAMED} more"
    noun = "facility" if len(misplaced) == 1 else "facilities"
    notes = [f"the start breaks the rules for {noun} {who}, so it was mended for the search"]
    if today.misplaced((), ()):
        notes.append("the start's cost has no linear term for the placements that the instance forbids")
    return notes
