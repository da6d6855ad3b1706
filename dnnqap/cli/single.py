"""What ``solve`` and ``prove`` share: read one instance, run with progress, report, and write the files."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dnnqap.cli import report, rows
from dnnqap.cli.given import Inputs, Outputs
from dnnqap.cli.history import write_history
from dnnqap.cli.inputs import Source, read_source
from dnnqap.cli.outputs import check_outputs, check_suffixes
from dnnqap.cli.progress import StatusLine, describe, status_line
from dnnqap.cli.terminal import Interruption, catch_signals, emit, say
from dnnqap.conic.status import Progress
from dnnqap.errors import InputError
from dnnqap.formats.results.assignment import write_assignment
from dnnqap.formats.results.solutions import read_solution, solution_beside, write_solution
from dnnqap.pictures.paper import check_pictures, save_picture
from dnnqap.state.settings import Settings

if TYPE_CHECKING:
    from dnnqap.state.result import Result


def run_single(inputs: Inputs, settings: Settings, outputs: Outputs) -> int:
    """Run one instance, and return the command's exit code."""
    source = read_source(inputs)
    source.check_rules()
    known_solution = solution_beside(source.paths[0]) if inputs.file and source.request.is_plain else None
    _check_outputs(outputs, settings, [*source.paths, *inputs.files], known_solution)

    # SciPy loads only now, so that a bad file is refused at once.
    from dnnqap.runs.single import opened
    from dnnqap.runs.watching import WatchedRun
    from dnnqap.state.records import with_known_solution

    with catch_signals() as interruption, status_line(outputs.quiet) as line, source.named_in_errors():
        show_progress = partial(_show_progress, source, line, interruption)
        with opened(source.request, settings, show_progress) as single:
            source.say_how_read()
            watched = WatchedRun(single)
            result = with_known_solution(watched.solve(), known_solution, warn=say)
            line.clear()
            printing_error = _print(result, source, outputs)
            if watched.has_more_to_save:
                writing_errors = _write_files(result, outputs, known_solution)
                line.note("the step in hand must end before the run is saved; another Ctrl-C does not wait")
                result = watched.with_evidence_written(result)
            else:  # The evidence goes first where it can, since it is the dearest to make again.
                result = watched.with_evidence_written(result)
                writing_errors = _write_files(result, outputs, known_solution)
    if result.failure:
        say(f"error: {result.failure}")
    if writing_errors:
        raise InputError("; ".join(map(str, writing_errors)))
    if result.failure:
        return interruption.exit_code or 1
    if printing_error:
        raise printing_error
    return interruption.exit_code


def _check_outputs(
    outputs: Outputs, settings: Settings, inputs: list[str | None], known_solution: str | None
) -> None:
    others = [
        outputs.history,
        outputs.plot,
        outputs.plan,
        settings.certificate,
        settings.checkpoint,
        settings.journal,
    ]
    check_outputs([outputs.sln, outputs.assignment, *others], inputs)
    # The solution beside the instance is read too. A better permutation may replace it, and nothing else.
    check_outputs([outputs.assignment, *others], [known_solution])
    check_suffixes([outputs.sln, *others], outputs.assignment)
    check_pictures(outputs.plot, outputs.plan)


def _show_progress(source: Source, line: StatusLine, interruption: Interruption, progress: Progress) -> bool:
    """Show the progress, and return true once a signal has asked the run to stop."""
    if progress.is_warning:
        say(progress.note)
    elif progress.note:
        line.note(progress.note)
    line.show(lambda: describe(progress, source.request.maximize, source.request.has_negative_terms))
    return bool(interruption.exit_code)


def _print(result: "Result", source: Source, outputs: Outputs) -> Exception | None:
    """Print the result. An error of standard output is returned, so that the files are still written."""
    from dnnqap.state.records import to_record

    if outputs.format == "text":
        text = report.text_report(result, str(source), outputs)
    else:
        text = rows.document(to_record(result, outputs.show_matrix), as_json=outputs.format == "json")
    try:
        emit(text)
    except (click.exceptions.Exit, InputError) as error:
        return error
    return None


def _write_files(result: "Result", outputs: Outputs, known_solution: str | None) -> list[InputError]:
    """Write each file that was asked for, even after another has failed, and return the failures."""
    writers: list[tuple[Path | None, Callable[[Path], None]]] = [
        (outputs.sln, lambda path: _write_solution(path, result, known_solution)),
        (
            outputs.assignment,
            lambda path: write_assignment(path, result.request.instance, result.permutation),
        ),
        (outputs.history, lambda path: write_history(path, result.history, result.maximize)),
        (outputs.plot, lambda path: save_picture(path, result.plot())),
        (outputs.plan, lambda path: save_picture(path, result.plan())),
    ]
    errors = []
    for path, write in writers:
        if path:
            try:
                write(path)
            except InputError as error:
                errors.append(error)
    return errors


def _write_solution(path: Path, result: "Result", known_solution: str | None) -> None:
    """Write the permutation, unless the path is the solution beside the instance and that is no worse."""
    with suppress(OSError, InputError):
        is_known_solution = known_solution and path.samefile(known_solution)
        if is_known_solution and read_solution(str(path), result.request.instance).cost <= result.cost:
            return say(f"{path} is kept, since its permutation is at least as good")
    write_solution(path, result.permutation, result.cost)
