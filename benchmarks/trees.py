"""The trees on which rules are measured: renumbered at random, and with the best permutation at hand."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import dnnqap
from dnnqap.arrays import Array
from dnnqap.formats.results.solutions import read_solution


@dataclass(frozen=True, kw_only=True)
class Subtree:
    """A node with no warm start, in a tree with cuts. Its placements are those of the best permutation."""

    width: int
    fixes_locations: bool = False
    """It fixes the remotest locations, which leaves a larger tree than the busiest facilities do."""


SUBTREES = {
    "sko42/5": Subtree(width=17, fixes_locations=True),
    "tai50b/10": Subtree(width=15),
    "bl036/8": Subtree(width=14, fixes_locations=True),
}
"""``NAME/k`` has k placements fixed."""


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
    subtree, count = SUBTREES[name], int(name.partition("/")[2])
    # QAPLIB often has the distances first. The run has then exchanged the two matrices.
    flows, distances, places = case.A, case.B, case.best
    if header["exchanged"]:
        flows, distances, places = case.B, case.A, np.argsort(case.best)
    weights = distances[places][:, places] if subtree.fixes_locations else flows
    heaviest = np.argsort(-(weights + weights.T).sum(axis=0), kind="stable")[:count]
    fixed = [(int(facility), int(places[facility])) for facility in heaviest]
    cost = int((case.A * case.B[case.best][:, case.best]).sum())
    node = {"fixed": fixed, "bound": "0", "share": 1.0}
    header["tree"] = {"floor": str(cost), "done": 1, "open": [node], "cuts": True, "width": subtree.width}
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    with checkpoint.open("wb") as stream:
        np.savez(stream, **arrays)
