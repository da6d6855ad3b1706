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

Terms = tuple[Array, Array, Array]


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
            stream.write(_lines(0, (np.full_like(columns, row), columns, values[columns])))
        stream.write(b"1 1 1 1 1\n")
        for number, (p, q) in enumerate(zeros, start=2):
            stream.write(_lines(number, _entry(V, p, q)))
        for slack, (p, q) in enumerate(_free_entries(n), start=1):
            number = 1 + zero_count + slack
            stream.write(_lines(number, _entry(V, p, q)) + f"{number} 2 {slack} {slack} -2\n".encode())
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


def _free_entries(n: int) -> Iterator[tuple[int, int]]:
    for i, j in combinations(range(n), 2):
        yield from ((i * n + a, j * n + b) for a in range(n) for b in range(n) if a != b)


def _entry(V: sparse.csr_array, p: int, q: int) -> Terms:
    """Return the upper triangle of the matrix whose product with R is ``2 Y[p, q]``."""
    first, second = (slice(V.indptr[row], V.indptr[row + 1]) for row in (p, q))
    rows, columns = V.indices[first, None].astype(int), V.indices[second]
    keys = np.minimum(rows, columns) * V.shape[1] + np.maximum(rows, columns)
    values = V.data[first, None] * V.data[second] * np.where(rows == columns, 2, 1)
    distinct, position = np.unique(keys.ravel(), return_inverse=True)
    rows, columns = np.divmod(distinct, V.shape[1])
    return rows, columns, np.bincount(position, values.ravel())


def _lines(number: int, terms: Terms) -> bytes:
    entries = zip(*(part.tolist() for part in terms))
    return "".join(f"{number} 1 {i + 1} {j + 1} {value:.17g}\n" for i, j, value in entries if value).encode()
