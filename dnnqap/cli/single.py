"""What ``solve`` and ``prove`` share: read one instance, run with progress, report, write files."""

from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

import click

from dnnqap.cli import figures, plots, report
from dnnqap.cli.history import History
from dnnqap.cli.inputs import Source, check_outputs, read_source
from dnnqap.cli.options import Inputs, Outputs
from dnnqap.cli.progress import describe, status_line
from dnnqap.cli.terminal import catch_signals, emit, say
from dnnqap.conic.status import Progress
from dnnqap.errors import InputError
from dnnqap.formats.results.assignment import write_assignment
from dnnqap.formats.results.solutions import read_solution, write_solution
from dnnqap.model.checks import check_permitted
from dnnqap.runs.settings import Settings

if TYPE_CHECKING:
    from dnnqap.runs.result import Result


def run_single(inputs: Inputs, settings: Settings, outputs: Outputs) -> int:
    source = read_source(inputs)
    settings = replace(settings, fixed=source.fixed, forbidden=source.forbidden)
    problem = source.problem()
    check_outputs([*outputs.paths, settings.checkpoint], source.paths)
    if outputs.plot:
        plots.check(outputs.plot)
    if inputs.start:
        start = read_solution(inputs.start, source.instance, source.fixed).permutation
        with source.named_in_errors():
            check_permitted(problem.root.whole, start, inputs.start, source.fixed)
        settings = replace(settings, start=tuple(start.tolist()))
    history, say_how_read = History(settings.maximize), cache(source.say_how_read)
    unprinted: list[Exception] = []
    with catch_signals() as interruption:
        # SciPy loads only now, so that a bad file is refused at once.
        from dnnqap.runs.records import with_solution_beside
        from dnnqap.runs.single import solve_instance

        with status_line(outputs.quiet) as line:

            def watch(progress: Progress) -> bool:
                say_how_read()
                history.add(progress)
                line.note(progress.note)
                line.show(lambda: describe(progress, settings.maximize))
                return bool(interruption.exit_code)

            def announce(result: "Result") -> None:
                line.clear()
                say_how_read()  # A run that takes no step has not said it yet.
                if inputs.file and settings.as_given:
                    result = with_solution_beside(result, source.instance, source.paths[0], say)
                shown.append(result)
                try:
                    emit(_printed(result, source, outputs))
                except (click.exceptions.Exit, InputError) as error:  # the files are still worth having
                    unprinted.append(error)

            shown: list[Result] = []
            with source.named_in_errors():
                failure = solve_instance(source.instance, settings, watch, announce=announce)._failure
        _write_files(shown[0], source, outputs, history)
    if failure:
        say(f"error: {failure}")
    elif unprinted:
        raise unprinted[0]
    return interruption.exit_code or int(bool(failure))


def _printed(result: "Result", source: Source, outputs: Outputs) -> str:
    from dnnqap.runs.records import to_record

    if outputs.format == "text":
        return report.text_report(result, source, outputs.show_matrix)
    record = to_record(result)
    if outputs.show_matrix:
        record["relaxed_matrix"] = None if result.X is None else (result.X.round(6) + 0.0).tolist()
    return figures.document(record, outputs.format == "json")


def _write_files(result: "Result", source: Source, outputs: Outputs, history: History) -> None:
    if outputs.sln:
        write_solution(outputs.sln, result.permutation, result.cost)
    if outputs.assignment:
        write_assignment(outputs.assignment, source.instance, result.permutation)
    if outputs.certificate and result.nodes is None:
        result.save_certificate(outputs.certificate)
    if outputs.history:
        history.write(outputs.history)
    if outputs.plot:
        plots.draw_run(outputs.plot, result, history.points, source.instance)
