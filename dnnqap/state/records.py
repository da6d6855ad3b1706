"""A result as the flat record that JSON and CSV output share. Permutations count from 1 here."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dnnqap.conic.status import Status
from dnnqap.errors import InputError
from dnnqap.formats.results.solutions import read_solution
from dnnqap.model.checks import check_permitted
from dnnqap.state.result import Result

Record = dict[str, Any]

_FIRST_COLUMNS = (
    "instance n method status lower_bound relaxation_bound rounded_cost rounded_permutation cost permutation "
    "gap best_known best_known_proven iterations seconds message"
)
QUICK_BOUNDS = ["gilmore_lawler_bound", "eigenvalue_bound"]
_ESTIMATES = ["nodes", "core_hours", "proof_bytes"]


def columns(maximize: bool, tree: bool) -> list[str]:
    """Return the fields of a row of a batch."""
    return [*_first_columns(maximize, tree), *QUICK_BOUNDS]


def _first_columns(maximize: bool, tree: bool) -> list[str]:
    names = _FIRST_COLUMNS.split()
    if maximize:
        names[names.index("lower_bound")] = "upper_bound"
    if tree:
        names.append("nodes")
    return names


def to_record(result: Result, with_matrix: bool = False) -> Record:
    """Return the fields of a result. New ones go last, since a reader of CSV may count the columns."""
    names = _first_columns(result.maximize, result.nodes is not None)
    record = {name: getattr(result, name) for name in names}
    record["status"] = result.status.value
    record["seconds"] = round(result.seconds, 3)
    record["rounded_permutation"] = (result.rounded_permutation + 1).tolist()
    record["permutation"] = (result.permutation + 1).tolist()
    if result.estimate or result.status == Status.ESTIMATED:
        record |= _estimate_fields(result)
    if with_matrix:
        # Adding 0.0 turns -0.0 into 0.0.
        record["relaxed_matrix"] = None if result.X is None else (result.X.round(6) + 0.0).tolist()
    record |= {name: getattr(result, name) for name in QUICK_BOUNDS}
    if result.comparison:
        record |= result.comparison.as_fields()
    return record


def _estimate_fields(result: Result) -> Record:
    record = {}
    for name in _ESTIMATES:
        low, expected, high = getattr(result.estimate, name) if result.estimate else (None, None, None)
        record[f"estimated_{name}"] = expected
        record[f"estimated_{name}_low"] = low
        record[f"estimated_{name}_high"] = high
    return record


def error_record(name: str, n: int | None, method: str, message: str) -> Record:
    return {"instance": name, "n": n, "method": method, "status": Status.ERROR.value, "message": message}


def with_known_solution(result: Result, path: str | None, warn: Callable[[str], None]) -> Result:
    """Take the best known cost from this solution file, where it beats the catalogue's."""
    if not (path and result.request.is_plain):
        return result
    instance = result.request.instance
    try:
        solution = read_solution(path, instance)
        check_permitted(instance, solution.permutation, path)
    except InputError as error:
        warn(f"ignored {error}")
        return result
    if result.best_known is not None and result.best_known <= solution.cost:
        return result
    return replace(result, best_known=solution.cost, best_known_proven=False)
