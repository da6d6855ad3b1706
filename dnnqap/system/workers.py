"""Where tasks run: in this process, or in local worker processes. ``cluster`` adds Dask."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from dnnqap.system.address_space import load_libraries_within_limit
from dnnqap.system.allocator import keep_freed_memory

STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_interrupted = threading.Event()
"""It is set inside a local worker when its parent asks for the best result so far."""


class WorkerLost(RuntimeError):
    """The process that ran a task died."""


def stop_requested() -> bool:
    """Tell a task in a local worker whether to return what it has."""
    return _interrupted.is_set()


@dataclass(frozen=True)
class Workers:
    """An executor, with all that a run and its tasks need to know about the processes behind it."""

    executor: Executor
    slots: Callable[[], int]
    """It returns how many tasks can run at once now."""
    stop: Callable[[], bool] = stop_requested
    """A task calls it now and then. It is true once the task should return what it has."""
    interrupt: Callable[[], None] = lambda: None
    """It makes ``stop`` true."""
    memory: Callable[[], float] | None = None
    """A task on another machine calls it for the bytes that it may use. It is None for local workers."""
    news: Callable[[], str] = str
    """It returns the next thing that the user should hear of the workers, or the empty string."""
    failure: Callable[[], str] = str
    """It returns why no task can run any more, or the empty string."""
    want: Callable[[int], None] = lambda tasks: None
    """It is told how many more tasks could run now, so that a cluster that adapts can grow."""

    @property
    def remote(self) -> bool:
        return self.memory is not None


def reason(error: BaseException) -> str:
    """Say in a few words why a task failed."""
    return "out of memory" if isinstance(error, MemoryError) else str(error) or type(error).__name__


class InlineExecutor(Executor):
    """It runs each task at once, in the caller's thread."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(function(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


class ProcessExecutor(Executor):
    """A pool of local worker processes, which start as they are needed.

    Unlike in the standard pool, a killed worker fails only its own task, no worker outlives its parent, and
    the caller's main module is not imported again.
    """

    def __init__(self, jobs: int) -> None:
        self._threads = ThreadPoolExecutor(jobs)
        self._lock = threading.Lock()
        self._idle: list[_Process] = []
        self._all: list[_Process] = []
        self._closed = self._stopping = False

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._threads.submit(self._call, (function, args, kwargs))

    def _call(self, task: object) -> Any:
        with self._lock:
            if self._closed or self._stopping:
                raise WorkerLost("the workers were stopped")
            self._idle = [process for process in self._idle if process.alive()]
            if not self._idle:
                self._all.append(_Process())
                self._idle.append(self._all[-1])
            process = self._idle.pop()
        value, error = process.call(task)
        with self._lock:
            self._idle.append(process)
        if error:
            raise error
        return value

    def interrupt(self) -> None:
        """Ask the running tasks to return what they have, and fail those that wait."""
        with self._lock:
            self._stopping = True
            for process in self._all:
                process.send(None)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with self._lock:
            self._closed = True
        for process in self._all:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._all:
            process.close()


class _Process:
    """One local worker, which takes pickled tasks on its standard input. None asks its task to stop."""

    _SOURCE = "import sys; sys.path[:] = sys.argv[1:]; from dnnqap.system.workers import serve; serve()"

    def __init__(self) -> None:
        # A signal may reach the whole process group, and the parent decides what it means. The child
        # inherits this thread's mask, so it is safe from its first instruction.
        if hasattr(signal, "pthread_sigmask"):
            signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        command = [sys.executable, "-P", "-c", self._SOURCE, *sys.path]
        self._child: Any = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._sending = threading.Lock()

    def alive(self) -> bool:
        return self._child.poll() is None

    def send(self, message: object) -> None:
        with self._sending, suppress(OSError):
            pickle.dump(message, self._child.stdin, pickle.HIGHEST_PROTOCOL)
            self._child.stdin.flush()

    def call(self, task: object) -> tuple[Any, Exception | None]:
        """Run a task, and return its value and its error, of which one is None."""
        self.send(task)
        try:
            return pickle.load(self._child.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.kill()
            raise WorkerLost(f"its worker process died (exit status {self._child.returncode})") from None

    def kill(self) -> None:
        self._child.kill()
        self._child.wait()

    def close(self) -> None:
        for pipe in self._child.stdin, self._child.stdout:
            with suppress(OSError):
                pipe.close()


def serve() -> None:
    """Run tasks until the parent is gone. This is the main function of a local worker."""
    keep_freed_memory()
    load_libraries_within_limit()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # stray output must not corrupt the replies
    tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                task = pickle.load(sys.stdin.buffer)
                if task is None:
                    _interrupted.set()
                else:
                    tasks.put(task)
        finally:
            os._exit(1)  # the parent is gone

    threading.Thread(target=listen, daemon=True).start()
    while True:
        function, args, kwargs = tasks.get()
        reply: tuple[Any, Exception | None]
        try:
            reply = function(*args, **kwargs), None
        except Exception as error:
            reply = None, error
        with suppress(BrokenPipeError):
            pickle.dump(reply, replies, pickle.HIGHEST_PROTOCOL)
            replies.flush()
