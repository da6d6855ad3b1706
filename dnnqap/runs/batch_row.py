"""One instance of a batch, as a worker solves it, and the way of its evidence into the user's folder."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from dnnqap.certificate.stronger_file import why_it_stays
from dnnqap.conic.status import Status
from dnnqap.errors import InputError
from dnnqap.preparation.request import Request
from dnnqap.runs.single import opened, solve_request
from dnnqap.runs.watching import WatchedRun
from dnnqap.state.result import Result
from dnnqap.state.settings import Settings
from dnnqap.system.files import write_atomically
from dnnqap.tree.task import Stop


@dataclass(frozen=True, eq=False)
class Row:
    result: Result
    evidence: bytes | None = None
    """A worker of a cluster cannot write the user's files, so it sends the certificate or the proof here."""


def evidence_path(folder: Path, name: str, is_proof: bool) -> Path:
    """Return the file for an instance. Its name is a whole path where two instances would share one."""
    stem = re.sub(r"[/\\:]", "_", name).lstrip("._") or "instance"
    return folder / (stem + (".proof" if is_proof else ".cert"))


def solve_row(request: Request, settings: Settings, stop: Stop, memory: Callable[[], float] | None) -> Row:
    """This runs in a worker. One of a cluster has ``memory``, which returns the bytes that it may use."""
    if not memory:
        with opened(request, settings, stop=stop) as single:
            watched = WatchedRun(single)
            return Row(_for_row(watched.with_evidence_written(watched.solve())))
    with TemporaryDirectory() as folder:
        own_file = Path(folder, "evidence")
        certificate = own_file if settings.certificate else None
        result = solve_request(
            request, replace(settings, memory=memory(), certificate=certificate), stop=stop
        )
        return Row(_for_row(result), own_file.read_bytes() if own_file.exists() else None)


def _for_row(result: Result) -> Result:
    # The status makes a resumed batch run the instance again, and the figures stay.
    status = Status.ERROR if result.failure else result.status
    # The relaxed matrix and the certificate are too large to send back.
    return replace(result, status=status, X=None, claim=replace(result.claim, certificate=None))


def delivered(row: Row, settings: Settings) -> Result:
    """Write the evidence that a worker of a cluster has sent, and return its result."""
    result, path = row.result, settings.certificate
    if row.evidence is None or path is None:
        return result
    claim = replace(result.claim, bound=result.bound)
    if note := why_it_stays(path, result.n, claim, result.cost, as_proof=settings.tree is not None):
        return replace(result, message=f"{result.message}; {note}")
    try:
        with write_atomically(path) as stream:
            stream.write(row.evidence)
    except InputError as error:
        return replace(result, status=Status.ERROR, message=f"{result.message}; {error}")
    return result
