"""Dask as an Executor. Tasks carry their data, so workers need no shared file system.

One thread does all the talking, so a scheduler that hangs cannot hold up the run. It sends each task to a
worker that it has checked, since a worker with other code would die or give another answer.
"""

import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pkgutil import resolve_name
from typing import Any

from dnnqap.system import source
from dnnqap.system.workers import WorkerLost, reason

ANSWER_SECONDS = 10
"""The scheduler or a worker gets this long to answer one question."""
RESULT_SECONDS = 30
"""A finished task's result, which can be large, gets this long to arrive."""
SILENCE_SECONDS = 40
"""After this long without an answer, the scheduler counts as lost. Less would give up on a busy one."""
CENSUS_SECONDS = 0.5
"""The workers are listed at this interval. Less finds new ones sooner, and burdens the scheduler."""
PAUSE_SECONDS = 3
"""A task may wait this long on a worker that Dask has paused, before it goes to another."""
TOKENS_PER_TASK = 10
"""An adaptive cluster starts one worker for every ten tasks that Dask has not timed yet."""
MOST_TOKENS = 2000
"""More tokens would let a cluster grow past 200 workers at once, and each costs the scheduler some work."""
_PACKAGES = {"dnnqap": "dnnqap", "distributed": "Dask"}
"""The packages whose versions must agree, with the names that messages give them."""


@dataclass(eq=False)
class _Task:
    call: Callable[[], Any]
    future: Future[Any] = field(default_factory=Future)
    too_small: set[str] = field(default_factory=set)
    """The workers on which it ran out of memory."""


class Dispatcher(Executor):
    """The public methods are for the run's thread and never block. The others run in the dispatcher's."""

    def __init__(self, address: str, flag: str) -> None:
        """The scheduler's metadata holds true under ``flag`` for as long as tasks are wanted."""
        self._address = address
        self._flag = flag
        self.checked = threading.Event()
        """It is set once the scheduler and the first workers have been looked at."""

        self._queue: deque[_Task] = deque()
        self._sent: dict[_Task, tuple[str, Any]] = {}
        """For each task that is out, the address of its worker and Dask's future."""
        self._wanted = 0
        self._tokens: list[Any] = []

        self._threads: dict[str, int] = {}
        """The number of threads of each worker that can take tasks."""
        self._mismatches: dict[str, str] = {}
        """For each worker that was checked, how it differs from this machine. It is empty if it does not."""
        self._paused_since: dict[str, float] = {}

        self._news: deque[str] = deque()
        self._failure = ""
        self._silent_seconds = 0.0
        self._last_asked = time.monotonic()
        self._stopping = False
        self._closed = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        task = _Task(partial(function, *args, **kwargs))
        self._queue.append(task)
        self._wake.set()
        return task.future

    def slots(self) -> int:
        """Return how many tasks can run at once now."""
        return sum(self._threads.values())

    def want(self, tasks: int) -> None:
        """Note how many more tasks could run now, so that an adaptive cluster can grow."""
        self._wanted = tasks

    def news(self) -> str:
        """Return the next thing that the user should hear of the workers, or the empty string."""
        return self._news.popleft() if self._news else ""

    def failure(self) -> str:
        """Return why no task can run any more, or the empty string."""
        # A long gap between two questions is our own, as when the command was suspended.
        now = time.monotonic()
        self._silent_seconds += min(now - self._last_asked, 1)
        self._last_asked = now
        if self._failure:
            return f"{self._address}: {self._failure}"
        if self._silent_seconds > SILENCE_SECONDS:
            return f"{self._address}: the Dask scheduler does not answer"
        return ""

    def interrupt(self) -> None:
        """Ask the running tasks to return what they have, and fail those that wait."""
        self._stopping = True
        self._wake.set()

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._closed = True
        self.interrupt()
        self._thread.join(timeout=3)

    def _serve(self) -> None:
        """Connect, serve until the end, and disconnect."""
        from distributed import Client
        from distributed.comm import resolve_address

        try:
            resolve_address(self._address)  # a client that fails on its address hangs as it closes
            client = Client(self._address, timeout=ANSWER_SECONDS, set_as_default=False)
        except Exception as error:
            self._failure = (
                f"cannot reach a Dask scheduler, or it has another version of Dask: {reason(error)}"
            )
            return
        try:
            self._failure = _mismatch("the scheduler", partial(client.run_on_scheduler, resolve_name))
            client.set_metadata(self._flag, True)
            self._follow(client)
        except Exception:
            self._failure = self._failure or "lost the connection to the Dask scheduler"
        with suppress(Exception):
            if client.status == "running":
                client.set_metadata(self._flag, False)
            client.close(timeout=2)

    def _follow(self, client: Any) -> None:
        next_census = 0.0
        while not (self._closed or self._failure):
            self._wake.clear()
            if client.status != "running":
                raise OSError
            if time.monotonic() > next_census:
                self._census(client)
                client.set_metadata(self._flag, not self._stopping)
                self._show_demand(client)
                next_census = time.monotonic() + CENSUS_SECONDS
                self._silent_seconds = 0.0
                self.checked.set()
            self._collect()
            self._send(client)
            self._wake.wait(0.1)

    def _census(self, client: Any) -> None:
        """Find the workers that can take tasks now, and check those that are new."""
        present, paused = client.run_on_scheduler(_workers_of)
        was_waiting = self.checked.is_set() and not self._threads
        for worker in paused:
            if worker not in self._paused_since:
                self._news.append(f"Dask has paused worker {worker}")
        self._paused_since = {worker: self._paused_since.get(worker, time.monotonic()) for worker in paused}

        # A new worker may come to the address of one that has left, and must then be checked afresh.
        self._mismatches = {worker: how for worker, how in self._mismatches.items() if worker in present}
        for worker in present.keys() - self._mismatches.keys():
            self._check_worker(client, worker)
        self._threads = {
            worker: count
            for worker, count in present.items()
            if self._mismatches.get(worker) == "" and worker not in paused
        }

        if present and all(self._mismatches.get(worker) for worker in present):
            self._news.clear()
            self._failure = self._mismatches[min(present)]
        elif not self._threads and not was_waiting:
            self._news.append(f"waiting for workers to join {self._address}")

    def _check_worker(self, client: Any, worker: str) -> None:
        def ask(name: str) -> object:
            return client.run(resolve_name, name, workers=[worker], callback_timeout=ANSWER_SECONDS)[worker]

        self._silent_seconds = 0.0
        try:
            mismatch = _mismatch(f"worker {worker}", ask)
        except (OSError, KeyError):  # it has left again, or is too busy to answer yet
            return
        self._mismatches[worker] = mismatch
        if mismatch:
            self._news.append(f"{mismatch}, so it is not used")

    def _show_demand(self, client: Any) -> None:
        """Let an adaptive cluster see the waiting work.

        Real tasks go only to workers that are there. So the others are represented by tokens: tasks that are
        tied to a worker that does not exist, and therefore wait for ever.
        """
        tasks = self._wanted + len(self._queue) + len(self._sent)
        count = 0 if self._stopping else min(TOKENS_PER_TASK * tasks, MOST_TOKENS)
        missing = count - len(self._tokens)
        if missing > 0:
            self._tokens += client.map(abs, range(missing), workers=[self._flag], pure=False)
        elif count <= len(self._tokens) / 2:  # a small drop in demand should not end any job
            del self._tokens[count:]

    def _collect(self) -> None:
        """Hand on the results that have come, and take back the tasks whose workers cannot finish them."""
        for task, (worker, remote) in list(self._sent.items()):
            is_present = worker in self._threads or worker in self._paused_since
            if is_present and not remote.done() and not self._paused_too_long(worker):
                continue
            del self._sent[task]
            if is_present and remote.status in ("finished", "error"):
                self._take_result(task, worker, remote)
            else:
                self._give_up(task, remote)

    def _paused_too_long(self, worker: str) -> bool:
        return worker in self._paused_since and time.monotonic() > self._paused_since[worker] + PAUSE_SECONDS

    def _take_result(self, task: _Task, worker: str, remote: Any) -> None:
        try:
            task.future.set_result(remote.result(timeout=RESULT_SECONDS))
        except MemoryError:
            task.too_small.add(worker)
            self._queue.appendleft(task)
        except Exception as error:
            raised_by_task = remote.status == "error" and type(error).__name__ != "KilledWorker"
            if raised_by_task:
                task.future.set_exception(error)
            else:
                self._give_up(task, remote)

    def _give_up(self, task: _Task, remote: Any) -> None:
        """Fail a task that has lost its worker. It is for the pool to try it again."""
        remote.cancel()
        task.future.set_exception(WorkerLost("it lost its worker"))

    def _send(self, client: Any) -> None:
        """Give each waiting task to a worker that has a free thread and has not proved too small for it."""
        while self._queue and self._stopping:
            self._queue.popleft().future.set_exception(WorkerLost("the workers were stopped"))
        free_threads = Counter(self._threads) - Counter(worker for worker, _ in self._sent.values())
        for task in list(self._queue):
            suitable = [worker for worker in self._threads if worker not in task.too_small]
            if self._threads and not suitable:
                self._queue.remove(task)
                task.future.set_exception(MemoryError())
                continue
            worker = next((worker for worker in suitable if free_threads[worker] > 0), None)
            if worker is None:
                continue
            self._queue.remove(task)
            free_threads[worker] -= 1
            remote = client.submit(task.call, workers=[worker], pure=False)
            remote.add_done_callback(lambda _: self._wake.set())
            self._sent[task] = worker, remote


def _workers_of(dask_scheduler: Any) -> tuple[dict[str, int], list[str]]:
    """Return the threads of each worker, and the workers that are paused. This runs on the scheduler."""
    workers = dask_scheduler.workers.values()
    paused = [worker.address for worker in workers if worker.status.name == "paused"]
    threads = {
        worker.address: worker.nthreads for worker in workers if worker.status.name in ("running", "paused")
    }
    return threads, paused


def _mismatch(who: str, ask: Callable[[str], object]) -> str:
    """Say how the software of another process differs from ours, or return the empty string.

    ``ask`` looks up a name such as ``module:attribute`` there. It sends a function of the standard library,
    since none of ours is sure to load.
    """

    def look_up(name: str) -> object:
        try:
            return ask(name)
        except ImportError:
            return None

    try:
        for package, name in _PACKAGES.items():
            ours = resolve_name(f"{package}:__version__")
            theirs = look_up(f"{package}:__version__")
            if theirs != ours:
                found = f"{name} {theirs}" if theirs else f"no {name}"
                return f"{who} has {found}, and this machine has {name} {ours}"
        theirs = look_up("dnnqap.system.source:DIGEST")
    except (OSError, KeyError):
        raise
    except Exception as error:
        return f"{who} cannot report its versions, and may have another version of Dask: {reason(error)}"
    if theirs != source.DIGEST:
        return (
            f"{who} has the same version of dnnqap but other code: "
            f"its source digest is {theirs or 'unknown'}, and this machine's is {source.DIGEST}"
        )
    return ""
