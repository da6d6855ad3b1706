"""The relaxation as a semidefinite program, in SDPA's sparse format.

SDPA's dual form maximises ``<F0, Y>`` subject to ``<Fk, Y> = ck`` over a semidefinite block matrix. Block 1
is the R of ``Y = V R Vᵀ``, since QAP_CP itself has no interior and solvers lose their accuracy on it. Here V
is sparse: R is ``[[1, xᵀ], [x, X]]`` for the placements x of the first n - 1 facilities at the first n - 1
locations. Block 2 is diagonal, with one slack for each entry of Y that must be nonnegative.
"""

from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy import sparse

from dnnqap.arrays import Array
from dnnqap.errors import UnsuitableInstance
from dnnqap.model.instance import Instance
from dnnqap.system.files import write_atomically

LARGEST_SIZE = 50
STATEMENT = "bound = -(optimal value): sign -1, offset 0"


def export(instance: Instance, path: Path) -> str:
    """Write the file, and return one line that describes it."""
    n = instance.n
    if n > LARGEST_SIZE:
        raise UnsuitableInstance(
            f"the SDP of n = {n} has {n**4 // 2:,} constraints; the limit is n = {LARGEST_SIZE}"
        )
    V = face_basis(n)
    zeros = [*zero_entries(n), *((p, p) for p in np.flatnonzero(np.isinf(instance.C)).tolist())]
    zero_count, slack_count = len(zeros), (n * (n - 1)) ** 2 // 2
    count = 1 + zero_count + slack_count
    blocks = [V.shape[1], -slack_count] if slack_count else [V.shape[1]]
    with write_atomically(path) as stream:
        header = [
            f'"The doubly nonnegative relaxation of a QAP with n = {n}. {STATEMENT}',
            count,
            len(blocks),
        ]
        header += [" ".join(map(str, blocks)), "1" + " 0" * (count - 1)]
        stream.write("".join(f"{line}\n" for line in header).encode())
        half = np.kron(instance.A, instance.B) + np.diag(instance.linear.ravel())
        objective = V.T @ (V.T @ (half + half.T)).T / 2
        for row, values in enumerate(np.triu(-objective)):
            columns = np.flatnonzero(values)
            entries = zip(columns.tolist(), values[columns].tolist())
            stream.write("".join(f"0 1 {row + 1} {column + 1} {x:.17g}\n" for column, x in entries).encode())
        stream.write(b"1 1 1 1 1\n")
        for start in range(0, zero_count, n * n):
            stream.write(_text(_lines_of_entries(V, np.array(zeros[start : start + n * n]), 2 + start)))
        for index, pairs in enumerate(_free_entries(n)):
            slacks = index * len(pairs) + np.arange(1, len(pairs) + 1)
            numbers = 1 + zero_count + slacks
            of_slacks = np.column_stack(np.broadcast_arrays(numbers, 2, slacks, slacks, -2))
            lines = np.vstack([_lines_of_entries(V, pairs, numbers[0]), of_slacks])
            stream.write(_text(lines[lines[:, 0].argsort(kind="stable")]))
    return f"{count} constraints, blocks {' and '.join(map(str, blocks))}; {STATEMENT}"


def face_basis(n: int) -> sparse.csr_array:
    """Return V with ``y = V (1, x)``: the last facility and the last location take what the others leave."""
    differences = np.vstack([np.eye(n - 1), -np.ones((1, n - 1))])
    constant = np.zeros((n, n))
    constant[-1, :] = constant[:, -1] = 1
    constant[-1, -1] = 2 - n
    basis = sparse.csr_array(sparse.hstack([constant.reshape(-1, 1), sparse.kron(differences, differences)]))
    basis.eliminate_zeros()
    return basis


def zero_entries(n: int) -> Iterator[tuple[int, int]]:
    """Yield gangster entries that are independent on the face, and imply the rest (Zhao et al., 1998)."""
    for a, b in combinations(range(n), 2):
        yield from ((i * n + a, i * n + b) for i in range(n if n > 2 else 1))
    for i, j in combinations(range(n - 1), 2):
        if i != n - 3:
            yield from ((i * n + a, j * n + a) for a in range(n))


def _free_entries(n: int) -> Iterator[Array]:
    """Yield the entries ``(p, q)`` of each two facilities at different locations, as rows."""
    locations = np.argwhere(~np.eye(n, dtype=bool))
    for facilities in combinations(range(n), 2):
        yield n * np.array(facilities) + locations


def _lines_of_entries(V: sparse.csr_array, pairs: Array, first_number: int) -> Array:
    """Return the lines of the matrices whose products with R are ``2 Y[p, q]``, as rows of integers."""
    p, q = pairs.T
    lengths, order = np.diff(V.indptr), V.shape[1]
    # A pair has a term for each entry of V's row p with each of its row q.
    counts = lengths[p] * lengths[q]
    pair = np.repeat(np.arange(len(pairs)), counts)
    in_p, in_q = np.divmod(np.arange(len(pair)) - (np.cumsum(counts) - counts)[pair], lengths[q][pair])
    first, second = V.indptr[p][pair] + in_p, V.indptr[q][pair] + in_q
    rows, columns = np.sort([V.indices[first], V.indices[second]], axis=0)
    terms = V.data[first] * V.data[second] * np.where(rows == columns, 2, 1)

    shape = len(pairs), order, order
    distinct, position = np.unique(np.ravel_multi_index((pair, rows, columns), shape), return_inverse=True)
    pair, rows, columns = np.unravel_index(distinct, shape)
    values = np.bincount(position, terms).astype(int)
    lines = np.column_stack(np.broadcast_arrays(first_number + pair, 1, rows + 1, columns + 1, values))
    return lines[values != 0]


def _text(lines: Array) -> bytes:
    return b"%d %d %d %d %d\n" * len(lines) % tuple(lines.ravel().tolist())
