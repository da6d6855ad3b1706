"""``dnnqap batch``."""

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
from dnnqap.errors import InputError
from dnnqap.runs.settings import Settings, TreeSettings

if TYPE_CHECKING:
    from dnnqap.cli.result_file import ResultFile
    from dnnqap.runs.batch import Job
    from dnnqap.runs.records import Record


@click.command("batch")
@click.argument("paths", nargs=-1, required=True, metavar="PATH...")
@click.option(
    "--format", type=options.FORMATS, help="json is JSON Lines.  [default: text on a terminal, else csv]"
)
@options.time_limit(60.0, "For each instance; inf for none.")
@click.option("--max-n", type=options.POSITIVE_COUNT, metavar="N", help="Leave out larger instances.")
@click.option("-j", "--jobs", type=options.POSITIVE_COUNT, default=1, metavar="N", help="Instances at once.")
@options.cluster
@click.option(
    "--wait",
    type=click.FloatRange(min=0),
    metavar="SECONDS",
    help="For a cluster's workers.  [default: ten time limits, from 30 s to an hour]",
)
@click.option("-o", "--output", type=options.OUTPUT, metavar="FILE", help="Write the rows to this file.")
@click.option("--resume", is_flag=True, help="Keep the finished rows of that file and run the rest.")
@click.option("--force", is_flag=True, help="Overwrite that file.")
@click.option("--prove", is_flag=True, help="Branch and bound on each instance.")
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
    from dnnqap.cli import inputs, plots
    from dnnqap.runs.batch import plan
    from dnnqap.runs.records import columns
    from dnnqap.system.files import owned

    _check_usage(outputs)
    if wait is not None and math.isnan(wait):
        raise click.UsageError("--wait must be a number of seconds")
    if (tree.node_limit is not None or tree.gap) and not prove:
        raise click.UsageError("--node-limit and --gap need --prove")
    # The jobs and the cluster take whole instances, so each tree runs in its own process.
    settings = replace(settings, tree=replace(tree, jobs=1, cluster=None) if prove else None)
    if outputs.plot:
        plots.check(outputs.plot)
    jobs = plan(paths, max_n)
    inputs.check_outputs(outputs.paths, [job.path for job in jobs])
    click.get_current_context().with_resource(owned(outputs.output))
    names = columns(settings.maximize, prove)
    file = _result_file(outputs.output, outputs, names, jobs) if outputs.output else None
    records = list(file.kept) if file else []
    if file and records:
        finished = {record["instance"] for record in records}
        jobs = [job for job in jobs if file.key(job.name) not in finished]
        if not outputs.quiet:
            say(f"{outputs.output}: {len(records)} rows kept, {len(jobs)} to run")
    for job in jobs:
        if job.notes:
            say(f"{job.path}: {'; '.join(job.notes)}")
        for warning in job.warnings:
            warn(warning)
    longest_wait = min(max(10 * settings.seconds_allowed, 30), 3600) if wait is None else wait
    interrupted = _run(jobs, settings, tree, longest_wait, outputs, file, records)
    if outputs.plot:
        plots.draw_batch(outputs.plot, records)
    return interrupted or int(any(record["status"] == "error" for record in records))


def _check_usage(outputs: Outputs) -> None:
    if (outputs.resume or outputs.force) and not outputs.output:
        raise click.UsageError("--resume and --force need -o FILE")
    if outputs.resume and outputs.force:
        raise click.UsageError("give --resume or --force, not both")
    if outputs.output and outputs.format == "text":
        raise click.UsageError("-o writes csv or json, not text")


def _result_file(path: Path, outputs: Outputs, columns: list[str], jobs: "list[Job]") -> "ResultFile":
    from dnnqap.cli.result_file import ResultFile

    as_json = outputs.format == "json" or (not outputs.format and path.suffix.lower() in (".json", ".jsonl"))
    file = ResultFile(path, as_json, columns)
    if path.is_file() and path.stat().st_size:
        if outputs.resume:
            file.read_finished([job.name for job in jobs])
        elif not outputs.force:
            raise InputError(
                f"{path}: the file exists; add --resume to go on with it, or --force to overwrite it"
            )
    return file


def _run(
    jobs: "list[Job]",
    settings: Settings,
    pool: TreeSettings,
    longest_wait: float,
    outputs: Outputs,
    file: "ResultFile | None",
    records: "list[Record]",
) -> int:
    """Append each record to ``records``, and return the exit code of an interruption, or 0."""
    from dnnqap.cli import table
    from dnnqap.runs.batch import Batch
    from dnnqap.runs.records import columns
    from dnnqap.system.cluster import open_workers

    on_terminal = sys.stdout.isatty()
    style = (
        ("text" if on_terminal else None) if file else outputs.format or ("text" if on_terminal else "csv")
    )
    names = columns(settings.maximize, settings.tree is not None)
    total = len(records) + len(jobs)
    with (
        catch_signals() as interruption,
        open_workers(pool.jobs, pool.cluster, lambda: bool(interruption.exit_code)) as workers,
    ):
        batch = Batch(workers, settings, longest_wait)
        if file:
            file.start()
        if style in ("text", "csv"):
            emit(table.header(settings.maximize) if style == "text" else ",".join(names))
        with status_line(outputs.quiet) as line:

            def poll(running: list[str]) -> bool:
                if not file:
                    end_if_reader_gone()
                if news := workers.news():
                    say(news + ("" if workers.slots() else f", for {longest_wait:g} s at most"))
                doing = f"running {', '.join(running)}" if workers.slots() else "waiting for workers"
                line.show(lambda: f"{len(records)} of {total} done; {doing}")
                return bool(interruption.exit_code)

            for record in batch.records(jobs, poll):
                records.append(record)
                if file:
                    file.append(record)
                line.clear()
                if style == "text":
                    emit(table.row(record, settings.maximize))
                elif style:
                    emit((figures.json_line if style == "json" else figures.csv_line)(record, names))
    if batch.failure:
        say(f"error: {batch.failure}")
    return interruption.exit_code
