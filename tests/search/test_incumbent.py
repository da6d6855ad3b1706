import numpy as np
from support import grid_instance, optimum, random_instance

from dnnqap.model.checks import checked_instance
from dnnqap.search.incumbent import Search


def looks_at_the_clock(data):
    """The search asks whether to stop every few moves, which counts its effort."""
    search, looks = Search(checked_instance(*data).restrict([]), np.arange(len(data[0])), seed=0), []
    search.thoroughly(lambda: looks.append(None))
    return len(looks), search.best.cost


def test_a_thorough_search_finds_the_optimum():
    data = random_instance("negative", 8, 0)
    assert looks_at_the_clock(data)[1] == optimum(*data)


def test_effort_follows_the_gains():
    easy, hard = grid_instance(5, 6), np.random.default_rng(0).integers(0, 100, (2, 30, 30))
    assert 2 * looks_at_the_clock(easy)[0] < looks_at_the_clock(hard + hard.transpose(0, 2, 1))[0]
