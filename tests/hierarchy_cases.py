"""Small instances whose locations form groups within groups, in a random numbering."""

import numpy as np

from dnnqap.conic.memory import Memory
from dnnqap.conic.path import Limits, Path
from dnnqap.conic.splitting import Splitting
from dnnqap.hierarchy.detection import find_nesting
from dnnqap.hierarchy.problem import HierarchyRelaxation
from dnnqap.hierarchy.stars import Stars
from dnnqap.model.instance import Instance


def machine(branching, costs):
    """Both lists begin with the innermost level."""
    group = np.arange(np.prod(branching))
    B = np.zeros((len(group),) * 2, np.asarray(costs).dtype)
    for count, cost in zip(branching, costs):
        B[group[:, None] != group] = cost
        group //= count
    return B


def tables(*seats):
    table = np.repeat(np.arange(len(seats)), seats)
    return (table[:, None] != table) * 1


def mesh(rows, columns):
    points = np.indices((rows, columns)).reshape(2, -1).T
    return (np.abs(points[:, None] - points).sum(axis=2) == 1) * 1


def sparse_flows(n, seed):
    flows = np.triu(np.random.default_rng(seed).choice([0, 0, 0, 1, 2, 5], (n, n)), 1)
    return flows + flows.T


def renumbered(M, seed):
    order = np.random.default_rng(seed).permutation(len(M))
    return M[np.ix_(order, order)]


def instance_of(A, B, C=None):
    C = np.zeros_like(A) if C is None else C
    return Instance(*(np.array(M, float) for M in (A, B, C)))


def stepped(root, steps, cuts=True, nesting=None):
    """The relaxation and its last record, with nothing above the path involved."""
    relaxation = HierarchyRelaxation(
        root, nesting or find_nesting(root.whole), Stars.none() if cuts else None
    )
    path = Path(relaxation, Splitting(relaxation, relaxation.start(), Memory(), relaxation.schedule))
    while path.steps < steps and not (path.record and path.record.within(1e-7)):
        record = path.step(Limits(steps))
        if record and cuts and path.steps < steps / 2:
            relaxation.separate(record.iterate, seed=path.steps)
            path.reopen()
    return relaxation, path.record


def certified(relaxation, record):
    """The exact bound of the best dual point, on ``root.rest``, and its certificate."""
    return next(relaxation.certificates(record.best.dual, 0.0, quick=False))
