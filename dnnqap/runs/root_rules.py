"""How hard to work on the root, and what it is after."""

import math
from dataclasses import replace

from dnnqap.bounding.rules import Cutting, Purpose, SolveRules
from dnnqap.bounding.solver import Goal
from dnnqap.runs.run import Run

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


def root_rules(run: Run) -> SolveRules:
    """Return the rules of the general relaxation, which in ``prove`` leaves part of its gap to the tree."""
    tree = run.settings.tree
    return within_settings(tree.rules.root, run) if tree else final_rules(run)


def final_rules(run: Run) -> SolveRules:
    """Return the rules of a relaxation after which nothing else can raise the bound."""
    has_limit = min(run.settings.steps_allowed, run.settings.seconds_allowed) < math.inf
    return within_settings(WITH_LIMIT if has_limit else WITHOUT_LIMIT, run)


def within_settings(rules: SolveRules, run: Run) -> SolveRules:
    """Return the rules with the user's tolerance and limit on steps."""
    settings = run.settings
    return replace(rules, tolerance=max(rules.tolerance, settings.tol), most_steps=settings.steps_allowed)


def root_goal(run: Run) -> Goal:
    return Goal(cutoff=run.cutoff, status=run.goal_met_by, deadline=run.schedule.deadline_for_bound())
