"""The same problem, written otherwise, has the same optimum and takes about as many steps."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from support import grid_instance, random_instance, run, write_dat

import dnnqap

INSTANCES = {
    "grid": lambda: (*grid_instance(3, 4), np.zeros((12, 12), int)),
    "directed": lambda: random_instance("linear", 9, 1),
}


@cache
def as_given(name):
    data = INSTANCES[name]()
    return data, dnnqap.prove(*data)


def with_constants(A, B, C, size, rng):
    """Return the matrices with constants of about that size, and what that adds to every cost."""
    n = len(A)
    off, on = 1 - np.eye(n, dtype=int), np.eye(n, dtype=int)
    a, b, a_on, b_on = size + np.sign(size) * rng.integers(abs(size), size=4)
    rows, columns = size * rng.integers(1000, size=(2, n))
    shifted = A + a * off + a_on * on, B + b * off + b_on * on, C + rows[:, None] + columns
    added = (shifted[0] * shifted[1]).sum() - (A * B).sum() + rows.sum() + columns.sum()
    return shifted, int(added)


def check_proved(data, result, plain):
    assert result.iterations <= 3 * plain.iterations
    return run("verify", write_dat(Path("a.dat"), *data), "p.zip").stdout


@pytest.mark.parametrize("name", INSTANCES)
@pytest.mark.parametrize("seed, size", list(enumerate([5, 100, 10**6, -5, -(10**6)])))
def test_constants_only_shift_the_optimum(name, seed, size):
    (A, B, C), plain = as_given(name)
    (A, B, C), added = with_constants(A, B, C, size, np.random.default_rng(seed))
    data = (B, A, C.T) if seed % 2 else (A, B, C)
    result = dnnqap.prove(*data, certificate="p.zip")
    assert (result.status, result.cost) == ("optimal", plain.cost + added)
    assert f"the optimum is {result.cost}," in check_proved(data, result, plain)


@pytest.mark.parametrize("name", INSTANCES)
@pytest.mark.parametrize("times, over", [(37, 1), (2**40, 1), (1, 2**40), (10**9, 1), (1, 1000)])
def test_a_factor_only_scales_the_optimum(name, times, over):
    (A, B, C), plain = as_given(name)
    data = B, A * float(times) / over, C.T * float(times) / over
    result = dnnqap.prove(*data, certificate="p.zip")
    assert (result.status, result.cost) == ("optimal", plain.cost * times / over)
    assert "the optimum is" in check_proved(data, result, plain)


@pytest.mark.parametrize("name", INSTANCES)
@pytest.mark.parametrize("size", [0, 1000])
def test_sevenths_close_to_within_their_rounding(name, size):
    (A, B, C), plain = as_given(name)
    data = A / 7 + size, B, C / 7
    result = dnnqap.prove(*data, gap=1e-7, certificate="p.zip")
    assert result.cost == pytest.approx(plain.cost / 7 + size * B.sum(), rel=1e-14)
    assert result.cost * (1 - 1e-12) < result.bound <= result.cost
    verified = check_proved(data, result, plain).split("the lower bound ")[1].split()[0]
    assert float(verified) == pytest.approx(result.bound, rel=1e-15)


def test_a_target_and_a_checkpoint_are_in_the_users_units():
    (A, B, C), plain = as_given("grid")
    data, added = with_constants(A, B, C, 10**6, np.random.default_rng(0))
    target = plain.cost + added - 40
    first = dnnqap.solve(*data, target=target, checkpoint="c.npz")
    assert first.status == "target_reached" and target <= first.bound <= plain.cost + added
    resumed = dnnqap.solve(*data, max_iter=0, checkpoint="c.npz")
    assert (resumed.bound, resumed.cost, resumed.iterations) == (first.bound, first.cost, first.iterations)
