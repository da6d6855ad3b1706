"""The check of a certificate or a proof, with the leaves of a proof spread over the cores."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from dnnqap.certificate.verdict import Question, Verdict, verdict_on
from dnnqap.errors import InputError
from dnnqap.system import machine
from dnnqap.system.spread import spread
from dnnqap.system.workers import WorkerLost

PROCESS_BYTES = 200e6
BYTES_PER_ENTRY = 30
"""The check of a leaf takes a process, and at most this many bytes for each of the n⁴ entries of its F."""


def verified(
    question: Question,
    path: Path,
    jobs: int,
    on_leaf: Callable[[int, int], None] = lambda done, count: None,
) -> Verdict:
    """Check a file in at most ``jobs`` processes. ``on_leaf`` hears how many of its leaves are checked."""

    def check_all(check: Callable[..., Any], leaves: Iterable[Any], count: int) -> Iterator[Any]:
        bytes_each = PROCESS_BYTES + BYTES_PER_ENTRY * question.instance.n**4
        for done, bound in enumerate(spread(check, leaves, jobs, bytes_each), start=1):
            on_leaf(done, count)
            yield bound

    try:
        with machine.limit_threads(min(jobs, machine.usable_cores())):
            return verdict_on(question, path, check_all)
    except WorkerLost as error:
        raise InputError(f"{path}: a leaf could not be checked: {error}") from None
