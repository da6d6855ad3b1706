"""The command ``dnnqap batch``."""

import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dnnqap.cli import figures, options
from dnnqap.cli.options import Outputs
from dnnqap.cli.progress import status_line
from dnnqap.cli.terminal import catch_signals, emit, end_if_reader_gone, say, warn
from dnnqap.errors import InputError, counted
from dnnqap.runs.settings import Settings, TreeSettings

if TYPE_CHECKING:
    from dnnqap.cli.result_file import ResultFile
    from dnnqap.runs.batch import Job
    from dnnqap.runs.records import Record

TIME_LIMITS_TO_WAIT, LEAST_WAIT, MOST_WAIT = 10, 30, 3600
"""By default a batch waits for a cluster's workers for this many time limits, within these seconds."""


@click.command("batch", cls=options.Command)
@click.argument("paths", nargs=-1, required=True, metavar="PATH...")
@click.option(
    "--format", type=options.FORMATS, help="json is JSON Lines.  [default: text on a terminal, else csv]"
)
@options.time_limit(60.0, "The limit for each instance; inf for none.")
@click.option("--max-n", type=options.POSITIVE_COUNT, metavar="N", help="Leave out larger instances.")
@click.option("-j", "--jobs", type=options.POSITIVE_COUNT, default=1, metavar="N", help="Instances at once.")
@options.cluster
@click.option(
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
@options.typed
def command(
    paths: tuple[str, ...],
    max_n: int | None,
    prove: bool,
    wait: float | None,
    settings: Settings,
    tree: TreeSettings,
    outputs: Outputs,
) -> int:
    """Solve many files and folders, smallest first.

    Each row is written as it ends. A bad file becomes an error row, and the exit code 1.
    """
    from dnnqap.cli import pictures
    from dnnqap.cli.outputs import check_outputs, check_suffixes
    from dnnqap.formats.results.solutions import solution_beside
    from dnnqap.runs.batch import plan
    from dnnqap.runs.records import columns
    from dnnqap.system.files import owned

    _check_usage(outputs, wait, tree, prove)
    # The jobs and the cluster take whole instances, so each tree runs in one process.
    settings = replace(settings, tree=replace(tree, jobs=1, cluster=None) if prove else None)
    pictures.check(outputs.plot)
    jobs = plan(paths)
    inputs = [path for job in jobs for path in (job.path, solution_beside(job.path))]
    check_outputs(outputs.paths, inputs)
    check_suffixes([outputs.output])
    if max_n:
        jobs = [job for job in jobs if (job.n or 0) <= max_n]
    click.get_current_context().with_resource(owned(outputs.output))
    file = None
    if outputs.output:
        file = _result_file(outputs.output, outputs, columns(settings.maximize, prove), jobs)
    evidence = _evidence_files(settings, jobs)
    check_outputs([*outputs.paths, *evidence.values()], inputs)
    if file and file.kept:
        jobs = _unfinished(jobs, file, evidence, outputs)
    for job in jobs:
        _say_how_read(job)
    if wait is None:
        wait = min(max(TIME_LIMITS_TO_WAIT * settings.seconds_allowed, LEAST_WAIT), MOST_WAIT)
    records, exit_code = _run(jobs, settings, tree, wait, outputs, file)
    if outputs.plot:
        from dnnqap.cli.plots import draw_batch

        draw_batch(outputs.plot, records)
    if exit_code:
        return exit_code
    return 1 if any(record["status"] == "error" for record in records) else 0


def _check_usage(outputs: Outputs, wait: float | None, tree: TreeSettings, prove: bool) -> None:
    if (outputs.resume or outputs.force) and not outputs.output:
        raise click.UsageError("--resume and --force need -o FILE")
    if outputs.resume and outputs.force:
        raise click.UsageError("give --resume or --force, not both")
    if outputs.output and outputs.format == "text":
        raise click.UsageError("-o writes csv or json, not text")
    if wait is not None and math.isnan(wait):
        raise click.UsageError("--wait must be a number of seconds")
    if (tree.node_limit is not None or tree.gap) and not prove:
        raise click.UsageError("--node-limit and --gap need --prove")


def _result_file(path: Path, outputs: Outputs, columns: list[str], jobs: "list[Job]") -> "ResultFile":
    from dnnqap.cli.result_file import ResultFile

    as_json = outputs.format == "json" if outputs.format else path.suffix.lower() in (".json", ".jsonl")
    file = ResultFile(path, as_json, columns)
    if path.is_file() and path.stat().st_size:
        if outputs.resume:
            file.read_finished([job.name for job in jobs])
        elif not outputs.force:
            raise InputError(
                f"{path}: the file exists; add --resume to go on with it, or --force to overwrite it"
            )
    return file


def _evidence_files(settings: Settings, jobs: "list[Job]") -> dict[str, Path]:
    """Make the folder of ``--certificate``, and return the file that each instance will have in it."""
    from dnnqap.runs.evidence import evidence_path
    from dnnqap.system.files import cannot

    folder = settings.evidence_folder
    if folder is None:
        return {}
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise InputError(f"{folder}: cannot write certificates there: it is not a folder") from None
    except OSError as error:
        raise cannot("write", folder, error) from None
    is_proof = settings.tree is not None
    return {job.name: evidence_path(folder, job.name, is_proof) for job in jobs if not job.error}


def _unfinished(
    jobs: "list[Job]", file: "ResultFile", evidence: dict[str, Path], outputs: Outputs
) -> "list[Job]":
    """Return the jobs that have no row yet, and say what is kept."""
    finished = {record["instance"] for record in file.kept}
    left = [job for job in jobs if file.key(job.name) not in finished]
    if not outputs.quiet:
        say(f"{outputs.output}: {len(file.kept)} rows kept, {len(left)} to run")
    missing = [path for name, path in evidence.items() if file.key(name) in finished and not path.exists()]
    if missing:
        warn(
            f"{missing[0].parent} has no file for {counted(len(missing), 'kept row')}; --force runs all again"
        )
    return left


def _say_how_read(job: "Job") -> None:
    if job.notes:
        say(f"{job.path}: {'; '.join(job.notes)}")
    for warning in job.warnings:
        warn(warning)


def _printed_format(outputs: Outputs) -> str | None:
    """Return the format of the rows on standard output. Beside a file, only a terminal gets any."""
    if outputs.format and not outputs.output:
        return outputs.format
    if sys.stdout.isatty():
        return "text"
    return None if outputs.output else "csv"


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
        emit(figures.csv_line(record, names))
    elif format == "json":
        emit(figures.json_line(record, names))


def _run(
    jobs: "list[Job]",
    settings: Settings,
    pool: TreeSettings,
    longest_wait: float,
    outputs: Outputs,
    file: "ResultFile | None",
) -> "tuple[list[Record], int]":
    """Return all rows, the kept ones included, and the exit code of an interruption or 0."""
    from dnnqap.runs.batch import Batch
    from dnnqap.runs.records import columns
    from dnnqap.system.cluster import open_workers

    format, names = _printed_format(outputs), columns(settings.maximize, settings.tree is not None)
    records = list(file.kept) if file else []
    total = len(records) + len(jobs)
    with (
        catch_signals() as interruption,
        open_workers(pool.jobs, pool.cluster, lambda: bool(interruption.exit_code)) as workers,
    ):
        batch = Batch(workers, settings, longest_wait)
        if file:
            file.start()
        _print_header(format, names, settings.maximize)
        with status_line(outputs.quiet) as line:

            def poll(running: list[str]) -> bool:
                if not file:
                    end_if_reader_gone()
                news = workers.news()
                if news:
                    say(news if workers.slots() else f"{news}, for {longest_wait:g} s at most")
                doing = f"running {', '.join(running)}" if workers.slots() else "waiting for workers"
                line.show(lambda: f"{len(records)} of {total} done; {doing}")
                return bool(interruption.exit_code)

            for record in batch.records(jobs, poll):
                records.append(record)
                if file:
                    file.append(record)
                line.clear()
                _print_row(record, format, names, settings.maximize)
    if batch.failure:
        say(f"error: {batch.failure}")
    return records, interruption.exit_code
