"""Many instances on an Executor, smallest first."""

import math
import os
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from dnnqap.bounding import budget
from dnnqap.errors import InputError
from dnnqap.formats.instances.dat import instance_name, is_instance_name
from dnnqap.formats.reading import load_instance
from dnnqap.model.instance import Instance
from dnnqap.model.problem import Problem
from dnnqap.qaplib.folder import locate
from dnnqap.runs.records import Record, error_record, to_record, with_solution_beside
from dnnqap.runs.result import Result
from dnnqap.runs.settings import Settings
from dnnqap.runs.single import reduction, solve_instance
from dnnqap.system import machine
from dnnqap.system.files import cannot, is_stream
from dnnqap.system.workers import Workers, reason

SMALL_SIZE = 32
"""Up to here a symmetry saves too little memory to look for it twice."""
GRACE_SECONDS = 20
"""How long an interrupted batch waits for the rows that run on other machines."""


@dataclass(frozen=True, eq=False)
class Job:
    name: str
    path: str
    n: int | None = None
    error: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    instance: Instance | None = None
    """Kept only where the path cannot be read twice."""


def plan(paths: Iterable[str], max_n: int | None) -> list[Job]:
    """One job a file: the unreadable ones, and then the rest by size."""
    files = list({os.path.abspath(file): file for path in paths for file in _files(path)}.values())
    names = Counter(map(instance_name, files))
    jobs = [_job(instance_name(file) if names[instance_name(file)] == 1 else file, file) for file in files]
    wanted = (job for job in jobs if max_n is None or (job.n or 0) <= max_n)
    return sorted(wanted, key=lambda job: (job.n or 0, job.name))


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


def _job(name: str, path: str) -> Job:
    try:
        path = locate(path)
        instance = load_instance(path)
    except InputError as error:
        return Job(name, path, error=str(error))
    return Job(
        name,
        path,
        instance.n,
        notes=instance.notes,
        warnings=instance.warnings,
        instance=instance if path == "-" or is_stream(Path(path)) else None,
    )


class Batch:
    def __init__(self, workers: Workers, settings: Settings, patience: float = math.inf) -> None:
        """``patience`` is how many seconds to wait while there are no workers."""
        self._workers, self._settings, self._patience = workers, settings, patience
        self.failure = ""
        """Why the batch ended early, if it did."""
        self._sizes: dict[Job, budget.Size] = {}
        self._memory = machine.free_memory()
        self._running: dict[Future[Result], tuple[Job, Instance]] = {}

    def records(self, jobs: list[Job], poll: Callable[[list[str]], bool]) -> Iterator[Record]:
        """Each record as it ends. ``poll`` hears the running names, and returns true to interrupt."""
        waiting, stopping, staffed = deque(jobs), 0.0, time.monotonic()
        while waiting or self._running:
            staffed = time.monotonic() if self._workers.slots() else staffed
            self.failure = self._workers.failure()
            if time.monotonic() > staffed + self._patience:
                self.failure = f"no worker for {self._patience:g} s; --wait sets that limit"
            if self.failure and not any(future.done() for future in self._running):
                for job in [job for job, _ in self._running.values()] + list(waiting):
                    yield error_record(
                        job.name, job.n, self._settings.method, job.error or f"{job.path}: {self.failure}"
                    )
                return
            if stopping and self._workers.remote and time.monotonic() > stopping + GRACE_SECONDS:
                return
            while waiting and self._has_room_for(waiting[0]):
                job = waiting.popleft()
                if error := job.error or self._submit(job, len(waiting)):
                    yield error_record(job.name, job.n, self._settings.method, error)
            self._workers.want(len(waiting))
            if not self._running:
                time.sleep(0.1 * bool(waiting))
            done = wait(self._running, timeout=0.1, return_when=FIRST_COMPLETED).done
            if poll([job.name for job, _ in self._running.values()]) and not stopping:
                stopping = time.monotonic()
                waiting.clear()
                self._workers.interrupt()
            for future in sorted(done, key=lambda future: self._running[future][1].n):
                job, instance = self._running.pop(future)
                try:
                    yield to_record(self._compared(future.result(), job, instance))
                except Exception as failure:
                    if not stopping:
                        yield error_record(
                            job.name, job.n, self._settings.method, f"{job.path}: {reason(failure)}"
                        )

    def _has_room_for(self, job: Job) -> bool:
        if not self._running:
            return True
        jobs = [job, *(other for other, _ in self._running.values())]
        return len(self._running) < self._workers.slots() and (
            self._workers.remote or sum(map(self._reserved_bytes, jobs)) <= self._memory
        )

    def _reserved_bytes(self, job: Job) -> float:
        if job not in self._sizes:
            self._sizes[job] = budget.Size.plain(job.n or 1)
            if (job.n or 0) > SMALL_SIZE and not self._settings.tree:
                with suppress(InputError):
                    problem = Problem.of(job.instance or load_instance(job.path), self._settings.maximize)
                    self._sizes[job] = budget.Size.of(reduction(problem, self._settings)[1])
        return self._sizes[job].reserved_bytes(self._settings.method, self._memory)

    def _submit(self, job: Job, waiting: int) -> str | None:
        try:
            instance = job.instance or load_instance(job.path)
        except InputError as error:
            return str(error)
        settings, workers = self._settings, self._workers
        if workers.remote:
            settings = replace(settings, threads=settings.threads or 1)
        else:
            share = max(1, machine.cores() // min(workers.slots(), len(self._running) + 1 + waiting))
            settings = replace(settings, threads=min(share, settings.threads or share), memory=self._memory)
        future = workers.executor.submit(
            _solve, replace(instance, name=job.name), settings, workers.stop, workers.memory
        )
        self._running[future] = job, instance
        return None

    def _compared(self, result: Result, job: Job, instance: Instance) -> Result:
        return result if result.maximize else with_solution_beside(result, instance, job.path, lambda _: None)


def _solve(
    instance: Instance, settings: Settings, stop: Callable[[], bool], memory: Callable[[], float] | None
) -> Result:
    result = solve_instance(instance, replace(settings, memory=memory()) if memory else settings, stop=stop)
    return replace(result, X=None, _claim=replace(result._claim, certificate=None))  # too large to send back
