"""How hard to work on a relaxation at the root."""

from dataclasses import replace

from dnnqap.bounding.rules import Cutting, Purpose, SolveRules
from dnnqap.state.aim import RESOLUTION
from dnnqap.state.budget import Budget

WITHOUT_LIMIT = SolveRules(
    purpose=Purpose.BEST_BOUND,
    slack=0.02,
    cutting=Cutting.ON_TRIAL,
    least_cut_gain=0.01,
    may_widen=True,
)
"""The rules of ``solve``. A thin cone widens once it is roughly solved, and the widest is solved."""
WITH_LIMIT = replace(WITHOUT_LIMIT, least_cut_gain=0.002, cut_window_share=0.5)
"""A user who sets a limit wants it used. The window is long, since the bound can rest while β sweeps."""
FINISHING_STEPS, FINISHING_SLACK = 1500, 0.1
"""A nearly closed root goes on while this many steps halve its gap, unless its value is clearly too low."""


def final_rules(budget: Budget) -> SolveRules:
    """Return the rules of a relaxation after which nothing else can raise the bound."""
    return WITH_LIMIT if budget.has_limit else WITHOUT_LIMIT


def finishing_rules(n: int) -> SolveRules:
    """Children would be slow to regain so many digits, so a nearly closed root gets far more steps."""
    return SolveRules(
        purpose=Purpose.BEST_BOUND,
        tolerance=RESOLUTION,
        may_branch=True,
        slack=FINISHING_SLACK,
        halving_steps=FINISHING_STEPS / n,
    )
