"""The pool of threads, and the arithmetic that is shared through it, against plain numpy."""

import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from dnnqap.conic.projection import eigendecompose
from dnnqap.system import linalg, threads


@pytest.fixture(params=[1, 2, 3, 16])
def shared(request, monkeypatch):
    """Even small arrays go to the routines, and are split among this many threads."""
    for name in "SMALL_PRODUCT", "SMALL_ARRAY", "LEAST_SHARED_PRODUCT", "LEAST_ENTRIES":
        monkeypatch.setattr(linalg, name, 1)
    monkeypatch.setattr(threads, "LEAST_ENTRIES", 1)
    with threads.sharing(request.param):
        yield


def layouts(rng, rows, columns, dtype):
    """One matrix in C order, in Fortran order, as part of a larger one, and with gaps."""
    large = rng.normal(size=(2 * rows + 1, 2 * columns + 1)).astype(dtype)
    part = large[1 : rows + 1, 1 : columns + 1]
    return part.copy(), np.asfortranarray(part), part, large[1::2, 1::2]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("rows, depth, columns", [(70, 9, 5), (4, 11, 70), (1, 7, 9), (9, 1, 1), (2, 3, 2)])
def test_products_agree_with_numpy(shared, dtype, rows, depth, columns):
    rng = np.random.default_rng(0)
    for left in layouts(rng, rows, depth, dtype):
        half = linalg.half_gram(left, -2)
        assert np.allclose(linalg.plus_transpose(half), -2 * left.T @ left, atol=1e-3)
        for right in layouts(rng, depth, columns, np.float64):
            product = linalg.matmul(left, right, 3)
            assert product.dtype == dtype and np.allclose(product, 3 * left @ right, atol=1e-4)
            linalg.add_product(product, -1, left, right)
            assert np.allclose(product, 2 * left @ right, atol=1e-4)


def test_passes_agree_with_numpy(shared):
    left, right, *_ = layouts(np.random.default_rng(0), 70, 70, np.float64)
    right = right.T
    assert np.array_equal(linalg.plus_transpose(left), left + left.T)
    assert np.array_equal(linalg.entrywise(np.subtract, left, right), left - right)
    assert linalg.inner(left, right) == pytest.approx((left * right).sum())
    assert linalg.weighted_norm(left, right**2) == pytest.approx(np.linalg.norm(left * right))
    target = linalg.copied(left)
    linalg.add_scaled(target, 2, right)
    assert np.allclose(target, left + 2 * right)
    values, vectors = eigendecompose(left + left.T)
    assert np.allclose(vectors * values @ vectors.T, left + left.T)


def test_matrices_that_do_not_fit_are_refused(shared):
    with pytest.raises(ValueError, match="do not fit"):
        linalg.add_product(np.zeros((3, 3)), 1.0, np.ones((4, 2)), np.ones((2, 3)))


def test_items_run_at_once_and_keep_their_order():
    both = threading.Barrier(2, timeout=60)
    with threads.sharing(2):
        assert threads.each(lambda k: (both.wait(), k)[1], range(6)) == list(range(6))
        table = threads.each(lambda i: threads.each(lambda j: i * j, range(5)), range(7))
    assert table == np.outer(range(7), range(5)).tolist()


def test_an_error_of_another_thread_reaches_the_caller():
    both, caller = threading.Barrier(2, timeout=60), threading.current_thread()

    def fail_elsewhere(_):
        both.wait()
        if threading.current_thread() is not caller:
            raise MemoryError

    with threads.sharing(2), pytest.raises(MemoryError):
        threads.each(fail_elsewhere, range(2))


def test_blas_has_the_threads_only_while_the_pool_does_not():
    def of_blas():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    before = of_blas()
    with threads.sharing(2):
        assert (of_blas(), threads.available()) == ({1}, 2)
        with threads.left_to_blas():
            assert (of_blas(), threads.available()) == ({2}, 1)
        with threads.limit_threads(1):
            assert threads.available() == 1
        assert (of_blas(), threads.available()) == ({1}, 2)
    assert (of_blas(), threads.available()) == (before, 1)
