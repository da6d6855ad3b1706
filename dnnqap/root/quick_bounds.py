"""The two bounds that take only a moment: Gilmore and Lawler's, and the projected eigenvalue bound."""

from dnnqap.certificate.claim import Bound
from dnnqap.certificate.gilmore_lawler import gilmore_lawler
from dnnqap.conic.status import Status
from dnnqap.model.problem import Problem
from dnnqap.model.symmetry import Symmetry
from dnnqap.relaxation.spectral import ALWAYS_QUICK, eigenvalue_certificate, is_affordable
from dnnqap.root.stage import Pause, Stage
from dnnqap.search.incumbent import Incumbent, Solution
from dnnqap.state.ending import Ending
from dnnqap.state.known import State


def first_state(problem: Problem, symmetry: Symmetry) -> State:
    """Return what is known before any search. A state always has a bound and a permutation."""
    root = problem.root
    value, permutation = gilmore_lawler(root.rest)
    bound, first = Bound(value + root.constant, None), Solution.of(root, permutation)
    state = State(
        problem=problem,
        symmetry=symmetry,
        incumbent=Incumbent(first),
        first_solution=first,
        gilmore_lawler_bound=bound.value,
        root_bound=bound,
        bound=first.cost if root.rest.n == 1 else root.whole.round_up(bound.value),
    )
    if 2 < root.rest.n <= ALWAYS_QUICK:
        _take_eigenvalue_bound(state)
    return state


class QuickBounds(Stage):
    """The eigenvalue bound of a large instance waits for this stage, so that the search comes first."""

    name = "quick bounds"
    is_repeated = True

    def solve(self, pause: Pause) -> Ending:
        state, rest = self.run.state, self.run.state.problem.root.rest
        is_missing = state.eigenvalue_bound is None and rest.n > 2
        if is_missing and is_affordable(rest, self.run.budget.seconds_left()):
            _take_eigenvalue_bound(state)
        return Ending(status=Status.CONVERGED)


def _take_eigenvalue_bound(state: State) -> None:
    root = state.problem.root
    bound = Bound.proved(root, eigenvalue_certificate(root.rest))
    state.eigenvalue_bound = bound.value
    state.offer_bound(bound)
