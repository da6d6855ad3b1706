"""The certificates and proofs of a batch, one file for each instance in the user's folder."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from dnnqap.conic.status import Status
from dnnqap.errors import InputError
from dnnqap.model.instance import Instance
from dnnqap.runs.result import Result
from dnnqap.runs.settings import Settings
from dnnqap.runs.single import solve_instance
from dnnqap.runs.stronger_file import why_it_stays
from dnnqap.system.files import write_atomically


def evidence_path(folder: Path, name: str, is_proof: bool) -> Path:
    """Return the file for an instance. Its name is a whole path where two instances would share one."""
    stem = re.sub(r"[/\\:]", "_", name).lstrip("._") or "instance"
    return folder / (stem + (".proof" if is_proof else ".cert"))


def solve_with_evidence(instance: Instance, settings: Settings, stop: Callable[[], bool]) -> Result:
    """Solve one instance, and write its evidence if that is wanted. A remote worker returns the bytes."""
    if settings.evidence_folder is None:
        return solve_instance(instance, settings, stop=stop)
    if not settings.is_remote:
        path = evidence_path(settings.evidence_folder, instance.name, settings.tree is not None)
        return _solve_into(path, instance, settings, stop)
    with TemporaryDirectory() as folder:
        path = Path(folder, "evidence")
        result = _solve_into(path, instance, settings, stop)
        return replace(result, _evidence=path.read_bytes()) if path.exists() else result


def with_evidence_delivered(result: Result, settings: Settings) -> Result:
    """Write the evidence that a remote worker has sent along with its result."""
    if result._evidence is None or settings.evidence_folder is None:
        return result
    path = evidence_path(settings.evidence_folder, result.instance, settings.tree is not None)
    claim = replace(result._claim, bound=result.bound)
    if note := why_it_stays(path, result.n, claim, result.cost, as_proof=settings.tree is not None):
        return replace(result, message=f"{result.message}; {note}")
    try:
        with write_atomically(path) as stream:
            stream.write(result._evidence)
    except InputError as error:
        return _as_unfinished(result, error)
    return result


def _solve_into(path: Path, instance: Instance, settings: Settings, stop: Callable[[], bool]) -> Result:
    result = solve_instance(instance, replace(settings, certificate=path), stop=stop)
    return replace(result, status=Status.ERROR) if result._failure else result


def _as_unfinished(result: Result, error: InputError) -> Result:
    """Keep the figures of a result whose file is missing, with a status that makes a batch run it again."""
    return replace(result, status=Status.ERROR, message=f"{result.message}; {error}")
