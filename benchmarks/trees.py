"""The trees on which rules are measured: renumbered at random, and with the best permutation at hand."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import dnnqap
from dnnqap.arrays import Array
from dnnqap.formats.results.solutions import read_solution

SUBTREES = {
    "sko42/8": {"cuts": True, "width": 17, "width_gain": 12.0},
    "tai25b/0": {"cuts": True, "width": None, "width_gain": 0.0},
    "bl036/7": {"cuts": True, "width": 14, "width_gain": 0.0},
}
"""``NAME/k`` is the subtree in which the k busiest facilities stand as in the best permutation.

It begins at a node with no warm start, in a tree with these parameters. At k = 0 that is the whole tree
without the root's long solve, which on tai25b would leave no tree.
"""


@dataclass(frozen=True)
class Case:
    A: Array
    B: Array
    best: Array


def renumbered(name: str, folders: list[Path]) -> Case:
    """The best permutation is read from the .sln file beside the instance, or else searched for."""
    name = name.partition("/")[0]
    file = next(folder / f"{name}.dat" for folder in folders if (folder / f"{name}.dat").exists())
    instance = dnnqap.read_instance(file)
    if file.with_suffix(".sln").exists():
        best = read_solution(str(file.with_suffix(".sln")), instance).permutation
    else:
        best = dnnqap.solve(instance, max_iter=0, threads=1).permutation
    rng = np.random.default_rng(list(name.encode()))
    first, second = rng.permutation(instance.n), rng.permutation(instance.n)
    return Case(instance.A[first][:, first], instance.B[second][:, second], np.argsort(second)[best[first]])


def cut_down_to_subtree(checkpoint: Path, name: str, case: Case) -> None:
    """Give a checkpoint of ``prove --node-limit 0`` that subtree as its only open node.

    A run that resumes from it says nothing about the rest of the instance.
    """
    with np.load(checkpoint) as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes())
    busiest = np.argsort(-(case.A + case.A.T).sum(axis=0), kind="stable")[: int(name.partition("/")[2])]
    fixed = [(int(i), int(case.best[i])) for i in busiest]
    if header["exchanged"]:
        fixed = [(location, facility) for facility, location in fixed]
    cost = int((case.A * case.B[case.best][:, case.best]).sum())
    node = {"fixed": fixed, "bound": "0", "share": 1.0}
    header["tree"] = {"floor": str(cost), "done": 1, "open": [node], **SUBTREES[name]}
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    with checkpoint.open("wb") as stream:
        np.savez(stream, **arrays)
