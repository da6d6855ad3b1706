"""The parts of one run. ``runs/single.py`` puts them together, and the root and the tree use them."""

from dataclasses import dataclass

from dnnqap.search.schedule import SearchSchedule
from dnnqap.state.aim import Aim
from dnnqap.state.budget import Budget
from dnnqap.state.known import State
from dnnqap.state.reporter import Reporter
from dnnqap.state.settings import Settings


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    settings: Settings
    """This is how the user wants the problem solved."""
    state: State
    """This is what is known so far."""
    budget: Budget
    """This is what may be spent."""
    aim: Aim
    """This says when the run is done."""
    reporter: Reporter
    """This tells the user, and hears an interrupt."""
    search: SearchSchedule
    """This looks for permutations beside the bound."""
