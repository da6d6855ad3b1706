"""The best known costs of QAPLIB, found by a fingerprint of the matrices and never by a file's name."""

import csv
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from dnnqap.model.instance import Instance


@dataclass(frozen=True)
class Entry:
    """An instance of QAPLIB with its best known cost, and whether that cost is proven optimal."""

    name: str
    n: int
    cost: int
    proven: bool


@cache
def catalogue() -> dict[str, Entry]:
    """Return the entries by the fingerprints of their matrices."""
    lines = files(__package__).joinpath("catalogue.csv").read_text(encoding="utf-8").splitlines()
    return {
        row["fingerprint"]: Entry(row["name"], int(row["n"]), int(row["best_known"]), row["proven"] == "true")
        for row in csv.DictReader(line for line in lines if not line.startswith("#"))
    }


def best_known(instance: Instance) -> Entry | None:
    """Look an instance up, also with A and B exchanged, which inverts each permutation and keeps its cost."""
    exchanged = Instance(instance.B, instance.A, instance.C.T)
    return catalogue().get(instance.fingerprint) or catalogue().get(exchanged.fingerprint)
