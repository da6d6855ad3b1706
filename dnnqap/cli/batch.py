"""The command ``dnnqap batch``."""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dnnqap.cli import options, rows
from dnnqap.cli.command import Command
from dnnqap.cli.given import Given, settings_of
from dnnqap.cli.progress import status_line
from dnnqap.cli.terminal import catch_signals, emit, end_if_reader_gone, say, warn
from dnnqap.errors import InputError, counted
from dnnqap.state.settings import Settings, TreeSettings

if TYPE_CHECKING:
    from dnnqap.cli.result_file import ResultFile
    from dnnqap.runs.batch import Job
    from dnnqap.state.records import Record

TIME_LIMITS_TO_WAIT, LEAST_WAIT, MOST_WAIT = 10, 30, 3600
"""By default a batch waits for a cluster's workers for this many time limits, within these seconds."""


@dataclass(frozen=True, kw_only=True)
class BatchOptions:
    """What a batch is told beyond the settings of each run."""

    maximize: bool
    jobs: int
    cluster: str | None
    longest_wait: float
    format: str | None
    quiet: bool
    output: Path | None
    resume: bool
    force: bool
    evidence_folder: Path | None
    plot: Path | None


@click.command("batch", cls=Command)
@click.argument("paths", nargs=-1, required=True, metavar="PATH...")
@click.option(
    "--format", type=options.FORMATS, help="json is JSON Lines.  [default: text on a terminal, else csv]"
)
@options.time_limit(60.0, "The limit for each instance; inf for none.")
@click.option("--max-n", type=options.POSITIVE_COUNT, metavar="N", help="Leave out larger instances.")
@options.machine(
    "-j",
    "--jobs",
    type=options.POSITIVE_COUNT,
    metavar="N",
    help="Instances at once.  [default: one for each core]",
)
@options.cluster
@options.machine(
    "--wait",
    type=click.FloatRange(min=0),
    metavar="SECONDS",
    help="How long to wait for a cluster's workers.  [default: ten time limits, from 30 s to an hour]",
)
@click.option("-o", "--output", type=options.OUTPUT, metavar="FILE", help="Write the rows to this file.")
@click.option("--resume", is_flag=True, help="Keep the finished rows of that file and run the rest.")
@click.option("--force", is_flag=True, help="Overwrite that file.")
@click.option("--prove", is_flag=True, help="Branch and bound on each instance.")
@click.option(
    "--certificate",
    "evidence_folder",
    type=options.OUTPUT,
    metavar="DIR",
    help="Write NAME.cert for each instance into this folder, or NAME.proof with --prove.",
)
@options.tree_limits
@options.relaxation
@options.every_run
def command(paths: tuple[str, ...], max_n: int | None, **given: Any) -> int:
    """Solve many files and folders, smallest first.

    The file of -o and a terminal get each row as it ends. A pipe gets them in the same order every time.
    A bad file becomes an error row, and the exit code 1.
    """
    from dnnqap.cli.outputs import check_outputs, check_suffixes
    from dnnqap.formats.results.solutions import solution_beside
    from dnnqap.pictures.paper import check_pictures, save_picture
    from dnnqap.runs.batch import plan
    from dnnqap.state.records import columns
    from dnnqap.system.files import owned

    _check_usage(given)
    # The jobs and the cluster take whole instances, so each tree runs in one process.
    tree = TreeSettings(node_limit=given["node_limit"], gap=given["gap"]) if given["prove"] else None
    settings = settings_of(given, tree)
    chosen = _options_of(given, settings)
    check_pictures(chosen.plot)
    jobs = plan(paths, chosen.maximize)
    inputs = [path for job in jobs for path in (job.path, solution_beside(job.path))]
    check_outputs([chosen.output, chosen.plot], inputs)
    check_suffixes([chosen.output])
    if max_n:
        jobs = [job for job in jobs if (job.n or 0) <= max_n]
    click.get_current_context().with_resource(owned(chosen.output))
    file = None
    if chosen.output:
        file = _result_file(chosen.output, chosen, columns(chosen.maximize, tree is not None), jobs)
    evidence = _evidence_files(chosen.evidence_folder, jobs, is_proof=tree is not None)
    check_outputs([chosen.output, chosen.plot, *evidence.values()], inputs)
    if file and file.kept:
        jobs = _unfinished(jobs, file, evidence, chosen)
    for job in jobs:
        _say_how_read(job)
    records, exit_code = _run(jobs, settings, chosen, file)
    if chosen.plot:
        from dnnqap.pictures.plots import draw_batch

        save_picture(chosen.plot, draw_batch(records))
    if exit_code:
        return exit_code
    return 1 if any(record["status"] == "error" for record in records) else 0


def _check_usage(given: Given) -> None:
    if (given["resume"] or given["force"]) and not given["output"]:
        raise click.UsageError("--resume and --force need -o FILE")
    if given["resume"] and given["force"]:
        raise click.UsageError("give --resume or --force, not both")
    if given["output"] and given["format"] == "text":
        raise click.UsageError("-o writes csv or json, not text")
    if given["wait"] is not None and math.isnan(given["wait"]):
        raise click.UsageError("--wait must be a number of seconds")
    if (given["node_limit"] is not None or given["gap"]) and not given["prove"]:
        raise click.UsageError("--node-limit and --gap need --prove")


def _options_of(given: Given, settings: Settings) -> BatchOptions:
    from dnnqap.system.machine import usable_cores

    usual_wait = min(max(TIME_LIMITS_TO_WAIT * settings.seconds_allowed, LEAST_WAIT), MOST_WAIT)
    return BatchOptions(
        maximize=given["maximize"],
        jobs=given["jobs"] or max(1, usable_cores() // (settings.threads or 1)),
        cluster=given["cluster"],
        longest_wait=usual_wait if given["wait"] is None else given["wait"],
        format=given["format"],
        quiet=given["quiet"],
        output=given["output"],
        resume=given["resume"],
        force=given["force"],
        evidence_folder=given["evidence_folder"],
        plot=given["plot"],
    )


def _result_file(path: Path, chosen: BatchOptions, columns: list[str], jobs: "list[Job]") -> "ResultFile":
    from dnnqap.cli.result_file import ResultFile

    as_json = chosen.format == "json" if chosen.format else path.suffix.lower() in (".json", ".jsonl")
    file = ResultFile(path, as_json, columns)
    if path.is_file() and path.stat().st_size:
        if chosen.resume:
            file.read_finished([job.name for job in jobs])
        elif not chosen.force:
            raise InputError(
                f"{path}: the file exists; add --resume to go on with it, or --force to overwrite it"
            )
    return file


def _evidence_files(folder: Path | None, jobs: "list[Job]", is_proof: bool) -> dict[str, Path]:
    """Make the folder of ``--certificate``, and return the file that each instance will have in it."""
    from dnnqap.runs.batch_row import evidence_path
    from dnnqap.system.files import cannot

    if folder is None:
        return {}
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise InputError(f"{folder}: cannot write certificates there: it is not a folder") from None
    except OSError as error:
        raise cannot("write", folder, error) from None
    return {job.name: evidence_path(folder, job.name, is_proof) for job in jobs if not job.error}


def _unfinished(
    jobs: "list[Job]", file: "ResultFile", evidence: dict[str, Path], chosen: BatchOptions
) -> "list[Job]":
    """Return the jobs that have no row yet, and say what is kept."""
    finished = {record["instance"] for record in file.kept}
    left = [job for job in jobs if file.key(job.name) not in finished]
    if not chosen.quiet:
        say(f"{chosen.output}: {len(file.kept)} rows kept, {len(left)} to run")
    missing = [path for name, path in evidence.items() if file.key(name) in finished and not path.exists()]
    if missing:
        warn(
            f"{missing[0].parent} has no file for {counted(len(missing), 'kept row')}; --force runs all again"
        )
    return left


def _say_how_read(job: "Job") -> None:
    if job.notes:
        say(f"{job.path}: {'; '.join(job.notes)}")


def _printed_format(chosen: BatchOptions) -> str | None:
    """Return the format of the rows on standard output. Beside a file, only a terminal gets any."""
    if chosen.format and not chosen.output:
        return chosen.format
    if sys.stdout.isatty():
        return "text"
    return None if chosen.output else "csv"


def _print_header(format: str | None, names: list[str], maximize: bool) -> None:
    from dnnqap.cli import table

    if format == "text":
        emit(table.header(maximize))
    elif format == "csv":
        emit(",".join(names))


def _print_row(record: "Record", format: str | None, names: list[str], maximize: bool) -> None:
    from dnnqap.cli import table

    if format == "text":
        emit(table.row(record, maximize))
    elif format == "csv":
        emit(rows.csv_line(record, names))
    elif format == "json":
        emit(rows.json_line(record, names))


def _run(
    jobs: "list[Job]", settings: Settings, chosen: BatchOptions, file: "ResultFile | None"
) -> "tuple[list[Record], int]":
    """Return all rows, the kept ones included, and the exit code of an interruption or 0."""
    from dnnqap.runs.batch import Batch, in_order_of
    from dnnqap.state.records import columns
    from dnnqap.system.cluster import open_workers

    format, names = _printed_format(chosen), columns(chosen.maximize, settings.tree is not None)
    records = list(file.kept) if file else []
    total = len(records) + len(jobs)
    with (
        catch_signals() as interruption,
        open_workers(chosen.jobs, chosen.cluster, lambda: bool(interruption.exit_code)) as workers,
    ):
        batch = Batch(workers, settings, chosen.maximize, chosen.evidence_folder, chosen.longest_wait)
        if file:
            file.start()
        _print_header(format, names, chosen.maximize)
        with status_line(chosen.quiet) as line:

            def poll(running: list[str]) -> bool:
                if not file:
                    end_if_reader_gone()
                news = workers.news()
                if news:
                    say(news if workers.slots() else f"{news}, for {chosen.longest_wait:g} s at most")
                doing = f"running {', '.join(running)}" if workers.slots() else "waiting for workers"
                line.show(lambda: f"{len(records)} of {total} done; {doing}")
                return bool(interruption.exit_code)

            def recorded() -> "Iterator[Record]":
                for record in batch.records(jobs, poll):
                    records.append(record)
                    if file:
                        file.append(record)
                    yield record

            for record in recorded() if sys.stdout.isatty() else in_order_of(jobs, recorded()):
                line.clear()
                _print_row(record, format, names, chosen.maximize)
    if batch.failure:
        say(f"error: {batch.failure}")
    return records, interruption.exit_code
