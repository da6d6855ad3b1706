"""Many instances on an Executor, smallest first."""

import math
import os
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from dnnqap.bounding.solver import STEPS_AFTER_WIDENING
from dnnqap.errors import InputError
from dnnqap.formats.instances.dat import instance_name, is_instance_name
from dnnqap.formats.reading import read_instance
from dnnqap.formats.results.solutions import solution_beside
from dnnqap.hierarchy.detection import find_nesting, fit_nesting
from dnnqap.hierarchy.size import HierarchySize
from dnnqap.model.instance import Instance
from dnnqap.model.problem import Problem
from dnnqap.model.symmetry import Symmetry
from dnnqap.preparation.request import Request
from dnnqap.qaplib.folder import locate
from dnnqap.relaxation.size import Size
from dnnqap.relaxation.widths import Widths
from dnnqap.runs.batch_row import Row, delivered, evidence_path, solve_row
from dnnqap.runs.single import reduction
from dnnqap.state.records import Record, error_record, to_record, with_known_solution
from dnnqap.state.settings import Settings
from dnnqap.system import machine
from dnnqap.system.files import cannot, is_stream
from dnnqap.system.pool import Pool
from dnnqap.system.workers import Workers, reason

SMALL_SIZE = 32
"""Up to here a symmetry saves too little memory to look for it twice."""
TIME_MARGIN = 1.5
"""Memory is set aside as if the limit were this many times longer, since a worker times the machine anew."""
SEARCH_BYTES = 500e6
"""A run that takes no step needs less than this."""
GRACE_SECONDS = 20
"""How long an interrupted batch waits for the rows that run on other machines."""
ATTEMPTS_ON_CLUSTER = 3
"""An instance that loses its worker this often gets an error row."""


@dataclass(frozen=True, eq=False)
class Job:
    name: str
    path: str
    n: int | None = None
    error: str | None = None
    notes: tuple[str, ...] = ()
    instance: Instance | None = None
    """The instance is kept only where its path cannot be read twice."""


def plan(paths: Iterable[str], maximize: bool = False) -> list[Job]:
    """Return one job for each file: first the unreadable ones, and then the rest by size."""
    files = list({os.path.abspath(file): file for path in paths for file in _files(path)}.values())
    names = Counter(map(instance_name, files))
    jobs = [
        _job(instance_name(file) if names[instance_name(file)] == 1 else file, file, maximize)
        for file in files
    ]
    return sorted(jobs, key=lambda job: (job.n or 0, job.name))


def _files(path: str) -> list[str]:
    if not os.path.isdir(path):
        return [path]
    try:
        found = [os.path.join(path, name) for name in sorted(os.listdir(path)) if is_instance_name(name)]
    except OSError as error:
        raise cannot("read", path, error) from None
    if not found:
        raise InputError(f"{path}: the folder holds no .dat or .qap file")
    return [file for file in found if not os.path.isdir(file)]


def _job(name: str, path: str, maximize: bool) -> Job:
    try:
        path = locate(path)
        instance = read_instance(path, maximize=maximize)
    except InputError as error:
        return Job(name, path, error=str(error))
    return Job(
        name,
        path,
        instance.n,
        notes=instance.notes,
        instance=instance if path == "-" or is_stream(Path(path)) else None,
    )


def in_order_of(jobs: list[Job], records: Iterable[Record]) -> Iterator[Record]:
    """Yield the records in the order of their jobs, each as soon as those before it have come."""
    names = deque(job.name for job in jobs)
    held: dict[str, Record] = {}

    def still_held() -> list[Record]:
        """Return the records that wait for one that an interrupt has kept from coming."""
        return [held[name] for name in names if name in held]

    try:
        for record in records:
            held[record["instance"]] = record
            while names and names[0] in held:
                yield held.pop(names.popleft())
    except KeyboardInterrupt:
        yield from still_held()
        raise
    yield from still_held()


class Batch:
    def __init__(
        self,
        workers: Workers,
        settings: Settings,
        maximize: bool = False,
        evidence_folder: Path | None = None,
        longest_wait: float = math.inf,
    ) -> None:
        """``longest_wait`` is how many seconds to wait while there are no workers."""
        self._maximize, self._evidence_folder = maximize, evidence_folder
        self._workers, self._settings, self._longest_wait = workers, settings, longest_wait
        self.failure = ""
        """Why the batch ended early, if it did."""
        self._reserved: dict[Job, float] = {}
        self._memory = machine.free_memory()
        # A cluster loses workers in its ordinary course. A local one dies of its task, and would again.
        attempts = ATTEMPTS_ON_CLUSTER if workers.remote else 1
        self._pool: Pool[tuple[Job, Settings], Row] = Pool(workers, attempts)
        self._last_had_workers = time.monotonic()

    @property
    def _running(self) -> list[Job]:
        return [job for job, _ in self._pool.running]

    def records(self, jobs: list[Job], poll: Callable[[list[str]], bool]) -> Iterator[Record]:
        """Yield each record as it ends. ``poll`` hears the running names, and returns true to interrupt."""
        waiting, interrupted_at = deque(jobs), math.inf
        while waiting or self._running:
            while waiting and self._has_room_for(waiting[0]):
                job = waiting.popleft()
                if error := job.error or self._submit(job, len(waiting)):
                    yield self._error_record(job, error)
            self._workers.want(len(waiting))
            names = [job.name for job in self._running]
            ended = self._pool.poll()
            if poll(names) and interrupted_at == math.inf:
                interrupted_at = time.monotonic()
                waiting.clear()
                self._workers.interrupt()
            for finished in ended:
                job, settings = finished.key
                try:
                    result = delivered(finished.result(), settings)
                    yield to_record(
                        with_known_solution(result, solution_beside(job.path), warn=lambda _: None)
                    )
                except Exception as failure:
                    if interrupted_at == math.inf:
                        yield self._error_record(job, f"{job.path}: {reason(failure)}")

            if not ended and (waiting or self._running):
                self.failure = self._why_no_job_can_run()
            if self.failure:
                for job in [*self._running, *waiting]:
                    yield self._error_record(job, job.error or f"{job.path}: {self.failure}")
                return
            if self._workers.remote and time.monotonic() > interrupted_at + GRACE_SECONDS:
                return

    def _why_no_job_can_run(self) -> str:
        if self._workers.slots():
            self._last_had_workers = time.monotonic()
        if time.monotonic() > self._last_had_workers + self._longest_wait:
            return f"no worker for {self._longest_wait:g} s; --wait sets that limit"
        return self._workers.failure()

    def _error_record(self, job: Job, message: str) -> Record:
        return error_record(job.name, job.n, self._settings.method, message)

    def _has_room_for(self, job: Job) -> bool:
        if not self._running:
            return True
        if len(self._running) >= self._workers.slots():
            return False
        return self._workers.remote or sum(map(self._reserved_bytes, [job, *self._running])) <= self._memory

    def _reserved_bytes(self, job: Job) -> float:
        if job not in self._reserved:
            self._reserved[job] = self._needed_bytes(job)
        return self._reserved[job]

    def _needed_bytes(self, job: Job) -> float:
        """Return the most that any of the job's relaxations will take."""
        settings, for_hierarchy = self._settings, 0.0
        size: Size | None = Size.plain(job.n or 1)
        if (job.n or 0) > SMALL_SIZE:
            with suppress(InputError):
                problem = Request(self._instance_of(job), self._maximize).problem()
                if not settings.tree:
                    size = _largest_in_time(*reduction(problem, settings), settings)
                if nesting := find_nesting(problem.root.whole) or fit_nesting(problem.root.whole):
                    for_hierarchy = HierarchySize.of(nesting, settings.with_cuts).planned_bytes
        for_general = size.reserved_bytes(settings.method, self._memory) if size else SEARCH_BYTES
        return max(for_general, min(for_hierarchy, self._memory))

    def _instance_of(self, job: Job) -> Instance:
        return job.instance or read_instance(job.path, maximize=self._maximize)

    def _submit(self, job: Job, waiting: int) -> str | None:
        """Start a job with its share of the cores. Return the error if its file cannot be read again."""
        try:
            instance = self._instance_of(job)
        except InputError as error:
            return str(error)
        settings, workers = self._settings, self._workers
        if workers.remote:
            settings = replace(settings, threads=settings.threads or 1)
        else:
            share = max(1, machine.cores() // min(workers.slots(), len(self._running) + 1 + waiting))
            settings = replace(
                settings, threads=min(share, machine.usable_cores(settings.threads)), memory=self._memory
            )
        if self._evidence_folder:
            path = evidence_path(self._evidence_folder, job.name, is_proof=settings.tree is not None)
            settings = replace(settings, certificate=path)
        request = Request(replace(instance, name=job.name), self._maximize)
        self._pool.submit((job, settings), solve_row, request, settings, workers.stop, workers.memory)
        return None


def _largest_in_time(problem: Problem, symmetry: Symmetry, settings: Settings) -> Size | None:
    """Return the size of the widest cone that the time limit can use, or None if it holds no step."""
    if settings.method == "newton":
        return Size.of(symmetry)
    seconds = TIME_MARGIN * settings.seconds_allowed
    with machine.limit_threads(1):
        thinnest, *wider = (Size.of(symmetry, width) for width in Widths(problem.root.rest).candidates())
        if thinnest.seconds_for_few_steps(settings.method) > seconds:
            return None
    return [thinnest, *(size for size in wider if STEPS_AFTER_WIDENING * size.step_seconds() < seconds)][-1]
