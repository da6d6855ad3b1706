"""Running one measurement in a process of its own, keeping its row, and writing tables."""

import csv
import multiprocessing
import platform
import re
import resource
import statistics
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from threadpoolctl import threadpool_info, threadpool_limits

import dnnqap
from dnnqap.model.instance import Instance
from dnnqap.system import machine

DATA = Path(__file__).parent.parent / "qaplib_data"
RESULTS = Path(__file__).parent / "results"
RSS_UNIT = 1 if platform.system() == "Darwin" else 1024
START_UP_SECONDS = 3

Row = dict[str, str]


@dataclass(frozen=True)
class Timing:
    value: Any
    seconds: float
    peak_bytes: float


def path(name: str) -> str:
    return str(DATA / f"{name}.dat")


def source(name_or_path: str) -> Path:
    return Path(name_or_path if name_or_path.endswith(".dat") else path(name_or_path))


def instance(name: str) -> Instance:
    return dnnqap.read_instance(path(name))


def rows(table: str) -> list[Row]:
    file = RESULTS / f"{table}.csv"
    return list(csv.DictReader(file.read_text().splitlines())) if file.exists() else []


def keep(table: str, columns: str, *cells: object) -> None:
    """Add a row to a table of results, at once. Its last cell names the CPU."""
    with (RESULTS / f"{table}.csv").open("a") as stream:
        stream.write("" if stream.tell() else columns + ",cpu\n")
        csv.writer(stream, lineterminator="\n").writerow([*cells, cpu()])
    print(*cells, flush=True)


@cache
def cpu() -> str:
    """Name the CPU by its widest vector instructions and its clock. A virtual machine hides its model."""
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    clock = re.search(r"cpu MHz\s*: ([\d.]+)", text)
    if not clock or "avx2" not in text:
        return platform.processor() or platform.machine()
    return f"{'AVX-512' if 'avx512f' in text else 'AVX2'} {float(clock[1]) / 1000:.1f} GHz"


def cpus(measured: Iterable[Row]) -> str:
    """Name the CPUs behind a figure that rests on several rows."""
    return " and ".join(sorted({row["cpu"] for row in measured}))


def timed(
    work: Callable[..., Any], *arguments: Any, threads: int = 1, cap: float | None = None
) -> Timing | None:
    """None if the work took longer than ``cap`` seconds. Short work is repeated, and the median counts."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        job = pool.apply_async(_repeat, (work, arguments, threads))
        try:
            timing = job.get(None if cap is None else cap + START_UP_SECONDS)
        except multiprocessing.TimeoutError:
            return None
    return timing if cap is None or timing.seconds <= cap else None


def _repeat(work: Callable[..., Any], arguments: tuple[Any, ...], threads: int) -> Timing:
    times: list[float] = []
    with threadpool_limits(threads):
        while sum(times) < 1.5 and len(times) < 7:
            began = time.perf_counter()
            value = work(*arguments)
            times.append(time.perf_counter() - began)
    return Timing(
        value, statistics.median(times), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * RSS_UNIT
    )


def print_machine() -> None:
    kernels = {pool.get("architecture", pool["internal_api"]) for pool in threadpool_info()}
    print(
        f"{machine.cores()} cores, BLAS kernel {', '.join(sorted(kernels))}, "
        f"Python {platform.python_version()}, numpy {np.__version__}, scipy {scipy.__version__}"
    )


class Table:
    """A table in Markdown. Its first column is aligned to the left, and the others to the right."""

    def __init__(self, *titles: str) -> None:
        self.titles, self.rows = titles, []

    def add(self, *cells: object) -> str:
        """Add a row, and return its line."""
        self.rows.append(cells)
        return _line(cells)

    def __str__(self) -> str:
        """The CPU keeps its column only if there are several. A single one is named below the table."""
        columns, caption = list(zip(self.titles, *self.rows)), []
        for title, *cells in list(columns):
            kinds = set(filter(None, cells)) if title == "CPU" else set()
            if len(kinds) == 1:
                columns.remove((title, *cells))
                caption = ["", f"CPU: {kinds.pop()}."]
        titles, *rows = zip(*columns)
        return "\n".join([_line(titles), "|---|" + "--:|" * (len(titles) - 1), *map(_line, rows), *caption])


def _line(cells: Iterable[object]) -> str:
    return "| " + " | ".join(map(_cell, cells)) + " |"


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return "" if value is None else str(value)
