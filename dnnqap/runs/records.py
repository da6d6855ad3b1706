"""A result as the flat record that JSON and CSV output share. Permutations count from 1 here."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dnnqap.conic.status import Status
from dnnqap.errors import InputError
from dnnqap.formats.results.solutions import read_solution, solution_beside
from dnnqap.model.checks import check_permitted
from dnnqap.model.instance import Instance
from dnnqap.runs.result import Result

Record = dict[str, Any]

_COLUMNS = (
    "instance n method status lower_bound relaxation_bound rounded_cost rounded_permutation cost permutation "
    "gap best_known best_known_proven iterations seconds message"
)
_ESTIMATES = "nodes", "core_hours", "proof_bytes"


def columns(maximize: bool, tree: bool) -> list[str]:
    names = _COLUMNS.replace("lower_bound", "upper_bound") if maximize else _COLUMNS
    return names.split() + ["nodes"] * tree


def to_record(result: Result) -> Record:
    record = {name: getattr(result, name) for name in columns(result.maximize, result.nodes is not None)}
    for name in "rounded_permutation", "permutation":
        record[name] = (record[name] + 1).tolist()
    for name in _ESTIMATES if result.estimate or result.status == Status.ESTIMATED else ():
        low, expected, high = getattr(result.estimate, name, (None,) * 3)
        record |= {
            f"estimated_{name}": expected,
            f"estimated_{name}_low": low,
            f"estimated_{name}_high": high,
        }
    return record | {"status": result.status.value, "seconds": round(result.seconds, 3)}


def error_record(name: str, n: int | None, method: str, message: str) -> Record:
    return {"instance": name, "n": n, "method": method, "status": Status.ERROR.value, "message": message}


def with_solution_beside(
    result: Result, instance: Instance, path: str, warn: Callable[[str], None]
) -> Result:
    """Take the best known cost from the .sln file beside ``path``, where it beats the catalogue's."""
    if not (beside := solution_beside(path)):
        return result
    try:
        solution = read_solution(beside, instance)
        check_permitted(instance, solution.permutation, beside)
    except InputError as error:
        warn(f"ignored {error}")
        return result
    if result.best_known is not None and result.best_known <= solution.cost:
        return result
    return replace(result, best_known=solution.cost, best_known_proven=False)
