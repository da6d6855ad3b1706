"""Dask as an Executor. Tasks carry their data, so workers need no shared file system.

One thread does all the talking, so a scheduler that hangs cannot hold up the run. It sends each task to a
worker that it has checked, since one with other versions would die or give another answer.
"""

import threading
import time
import warnings
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pkgutil import resolve_name
from typing import Any

from dnnqap.system.workers import WorkerLost, reason

ANSWER_SECONDS = 10
SILENCE_SECONDS = 40
MOST_LOSSES = 3
PAUSE_SECONDS = 3
"""That a task may wait on a worker that Dask has paused."""
TOKENS_PER_TASK, MOST_TOKENS = 10, 2000
"""Dask asks for a worker for every ten tasks that it has not timed."""
_PACKAGES = {"dnnqap": "dnnqap", "distributed": "Dask"}


@dataclass(eq=False)
class _Task:
    call: Callable[[], Any]
    future: Future[Any] = field(default_factory=Future)
    losses: int = 0
    too_small: set[str] = field(default_factory=set)
    """The workers on which it ran out of memory."""


class Dispatcher(Executor):
    def __init__(self, address: str, flag: str) -> None:
        """The scheduler's metadata holds true under ``flag`` for as long as tasks are wanted."""
        self._address, self._flag = address, flag
        self.checked = threading.Event()
        """Set once the scheduler and the first workers have been looked at."""
        self._queue: deque[_Task] = deque()
        self._sent: dict[_Task, tuple[str, Any]] = {}
        self._threads: dict[str, int] = {}
        self._mismatches: dict[str, str] = {}
        self._news: deque[str] = deque()
        self._wake = threading.Event()
        self._stopping = self._closed = False
        self._failure, self._silence, self._asked = "", 0.0, time.monotonic()
        self._paused_since: dict[str, float] = {}
        self._wanted, self._tokens = 0, list[Any]()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        task = _Task(partial(function, *args, **kwargs))
        self._queue.append(task)
        self._wake.set()
        return task.future

    def slots(self) -> int:
        return sum(self._threads.values())

    def want(self, tasks: int) -> None:
        self._wanted = tasks

    def news(self) -> str:
        return self._news.popleft() if self._news else ""

    def failure(self) -> str:
        # A long gap between two questions is our own, as when the command was suspended.
        self._silence, self._asked = self._silence + min(time.monotonic() - self._asked, 1), time.monotonic()
        silent = self._silence > SILENCE_SECONDS
        cause = self._failure or ("the Dask scheduler does not answer" if silent else "")
        return cause and f"{self._address}: {cause}"

    def interrupt(self) -> None:
        self._stopping = True
        self._wake.set()

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._closed = True
        self.interrupt()
        self._thread.join(3)

    def _serve(self) -> None:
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
                next_census, self._silence = time.monotonic() + 0.5, 0.0
                self.checked.set()
            self._collect()
            self._send(client)
            self._wake.wait(0.1)

    def _census(self, client: Any) -> None:
        present, paused = client.run_on_scheduler(_workers_of)
        had_some = bool(self._threads) or not self.checked.is_set()
        self._news += [
            f"Dask has paused worker {worker}" for worker in paused if worker not in self._paused_since
        ]
        self._paused_since = {worker: self._paused_since.get(worker, time.monotonic()) for worker in paused}
        for worker in present.keys() - self._mismatches.keys():
            self._silence = 0.0

            def ask(name: str, worker: str = worker) -> object:
                return client.run(resolve_name, name, workers=[worker], callback_timeout=ANSWER_SECONDS)[
                    worker
                ]

            with suppress(OSError, KeyError):  # it has left again, or is too busy to answer yet
                self._mismatches[worker] = _mismatch(f"worker {worker}", ask)
                self._news += [f"{self._mismatches[worker]}, so it is not used"] * bool(
                    self._mismatches[worker]
                )
        self._threads = {
            worker: count
            for worker, count in present.items()
            if self._mismatches.get(worker) == "" and worker not in paused
        }
        if present and all(map(self._mismatches.get, present)):
            self._news.clear()
            self._failure = self._mismatches[min(present)]
        elif had_some and not self._threads:
            self._news.append(f"waiting for workers to join {self._address}")

    def _show_demand(self, client: Any) -> None:
        """Tasks go only to workers that are there, so tokens that no worker may run stand for the others."""
        tasks = self._wanted + len(self._queue) + len(self._sent)
        count = min(TOKENS_PER_TASK * tasks, MOST_TOKENS) * (not self._stopping)
        if count > len(self._tokens):
            self._tokens += client.map(
                abs, range(count - len(self._tokens)), workers=[self._flag], pure=False
            )
        elif count <= len(self._tokens) / 2:
            del self._tokens[count:]

    def _collect(self) -> None:
        for task, (worker, remote) in list(self._sent.items()):
            there, paused_since = (
                worker in self._threads or worker in self._paused_since,
                self._paused_since.get(worker),
            )
            if (
                there
                and not remote.done()
                and not (paused_since and time.monotonic() > paused_since + PAUSE_SECONDS)
            ):
                continue
            del self._sent[task]
            if there and remote.status in ("finished", "error"):
                try:
                    task.future.set_result(remote.result(timeout=3 * ANSWER_SECONDS))
                    continue
                except MemoryError:
                    task.too_small.add(worker)
                    self._queue.appendleft(task)
                    continue
                except Exception as error:
                    if remote.status == "error" and type(error).__name__ != "KilledWorker":
                        task.future.set_exception(error)
                        continue
            remote.cancel()
            task.losses += 1
            if task.losses < MOST_LOSSES:
                self._queue.appendleft(task)
            else:
                task.future.set_exception(WorkerLost(f"it lost its worker {MOST_LOSSES} times"))

    def _send(self, client: Any) -> None:
        while self._queue and self._stopping:
            self._queue.popleft().future.set_exception(WorkerLost("the workers were stopped"))
        free = Counter(self._threads) - Counter(worker for worker, _ in self._sent.values())
        for task in list(self._queue):
            if self._threads and self._threads.keys() <= task.too_small:
                self._queue.remove(task)
                task.future.set_exception(MemoryError())
            if not (worker := next((worker for worker in +free if worker not in task.too_small), None)):
                continue
            self._queue.remove(task)
            free[worker] -= 1
            with warnings.catch_warnings(action="ignore"):  # of large graphs, as the root's solution is
                remote = client.submit(task.call, workers=[worker], pure=False)
            remote.add_done_callback(lambda _: self._wake.set())
            self._sent[task] = worker, remote


def _workers_of(dask_scheduler: Any) -> tuple[dict[str, int], list[str]]:
    """On the scheduler: the threads of each worker, and those that are paused."""
    workers = dask_scheduler.workers.values()
    paused = [worker.address for worker in workers if worker.status.name == "paused"]
    threads = {
        worker.address: worker.nthreads for worker in workers if worker.status.name in ("running", "paused")
    }
    return threads, paused


def _mismatch(who: str, ask: Callable[[str], object]) -> str:
    """``ask`` runs only the standard library there, which cannot fail to load."""
    for package, name in _PACKAGES.items():
        ours = resolve_name(f"{package}:__version__")
        try:
            theirs = ask(f"{package}:__version__")
        except ImportError:
            theirs = None
        except (OSError, KeyError):
            raise
        except Exception as error:
            return f"{who} cannot report its {name}, and may have another version of Dask: {reason(error)}"
        if theirs != ours:
            found = f"{name} {theirs}" if theirs else f"no {name}"
            return f"{who} has {found}, and this machine has {name} {ours}"
    return ""
