"""The protocol of the search's methods.

A method is a generator that never ends. It makes permutations, from nothing (a *start*) or from members of
the population (a *move*), and offers them to the population. After every short step it yields the work of
that step. It never looks at a clock: the portfolio pauses it by not asking for the next step.
"""

from collections.abc import Callable, Iterator

import numpy as np

from dnnqap.search.landscape import Landscape
from dnnqap.search.population import Population

Method = Callable[[Landscape, Population, np.random.Generator], Iterator[float]]


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw a number between the two, such that each order of magnitude is equally likely."""
    return float(low * (high / low) ** rng.random())
