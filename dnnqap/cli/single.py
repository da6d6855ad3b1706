"""What ``solve`` and ``prove`` share: read one instance, run with progress, report, and write the files."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dnnqap.cli import figures, pictures, report
from dnnqap.cli.history import History
from dnnqap.cli.inputs import Source, read_source
from dnnqap.cli.options import Inputs, Outputs
from dnnqap.cli.outputs import check_outputs, check_suffixes
from dnnqap.cli.progress import StatusLine, describe, status_line
from dnnqap.cli.terminal import Interruption, catch_signals, emit, say
from dnnqap.conic.status import Progress
from dnnqap.errors import InputError
from dnnqap.formats.results.assignment import write_assignment
from dnnqap.formats.results.solutions import read_solution, solution_beside, write_solution
from dnnqap.runs.settings import Settings, journal_path

if TYPE_CHECKING:
    from dnnqap.runs.result import Result


def run_single(inputs: Inputs, settings: Settings, outputs: Outputs) -> int:
    """Run one instance, and return the command's exit code."""
    source = read_source(inputs)
    source.problem()
    # The start reaches the run as part of the source. The option of that name only holds its path.
    settings = replace(settings, fixed=source.fixed, forbidden=source.forbidden, start=None)
    has_known_costs = inputs.file is not None and settings.as_given and not inputs.move_cost
    known_solution = solution_beside(source.paths[0]) if has_known_costs else None
    _check_outputs(outputs, settings.checkpoint, [*source.paths, *inputs.files], known_solution)
    with catch_signals() as interruption:
        with status_line(outputs.quiet) as line:
            display = _Display(source, outputs, settings.maximize, has_known_costs, line, interruption)
            result = _solved(source, settings, display)
        if outputs.sln and known_solution and _stays(outputs.sln, known_solution, source, result):
            say(f"{outputs.sln} is kept, since its permutation is at least as good")
            outputs = replace(outputs, sln=None)
        writing_errors = _write_files(display.printed_result, source, outputs, display.history)
    if result._failure:
        say(f"error: {result._failure}")
    if writing_errors:
        raise InputError("; ".join(map(str, writing_errors)))
    if result._failure:
        return interruption.exit_code or 1
    if display.printing_error:
        raise display.printing_error
    return interruption.exit_code


def _check_outputs(
    outputs: Outputs, checkpoint: Path | None, inputs: list[str | None], known_solution: str | None
) -> None:
    written = [*outputs.paths, checkpoint, journal_path(checkpoint) if checkpoint else None]
    check_outputs(written, inputs)
    # The solution beside the instance is read too. A better permutation may replace it, and nothing else.
    check_outputs([path for path in written if path is not outputs.sln], [known_solution])
    check_suffixes([path for path in written if path is not outputs.assignment], outputs.assignment)
    pictures.check(outputs.plot, outputs.plan)


def _stays(path: Path, known_solution: str, source: Source, result: "Result") -> bool:
    """Say whether the path is the solution beside the instance, and the result does not beat that."""
    with suppress(OSError, InputError):
        if path.samefile(known_solution):
            return read_solution(known_solution, source.instance).cost <= result.cost
    return False


class _Display:
    """It shows a run's progress, and prints its result as soon as that is known."""

    printed_result: "Result"

    def __init__(
        self,
        source: Source,
        outputs: Outputs,
        maximize: bool,
        has_known_costs: bool,
        line: StatusLine,
        interruption: Interruption,
    ) -> None:
        self._source, self._outputs, self._maximize = source, outputs, maximize
        self._has_known_costs, self._line, self._interruption = has_known_costs, line, interruption
        self._say_once_how_read = cache(source.say_how_read)
        self.history = History(maximize)
        self.printing_error: Exception | None = None
        """An error of standard output waits here, so that the files are still written."""

    def watch(self, progress: Progress) -> bool:
        """Show the progress, and return true once a signal has asked the run to stop."""
        from dnnqap.runs.run import WarningNote

        self._say_once_how_read()
        self.history.add(progress)
        if isinstance(progress.note, WarningNote):
            say(progress.note)
        elif progress.note:
            self._line.note(progress.note)
        self._line.show(lambda: describe(progress, self._maximize, self._source.has_negative_terms))
        return bool(self._interruption.exit_code)

    def announce(self, result: "Result") -> None:
        from dnnqap.runs.records import to_record, with_solution_beside

        source, outputs = self._source, self._outputs
        self._line.clear()
        self._say_once_how_read()
        if self._has_known_costs:
            result = with_solution_beside(result, source.instance, source.paths[0], say)
        self.printed_result = result
        if outputs.format == "text":
            text = report.text_report(result, source, outputs)
        else:
            text = figures.document(to_record(result, outputs.show_matrix), as_json=outputs.format == "json")
        try:
            emit(text)
        except (click.exceptions.Exit, InputError) as error:
            self.printing_error = error


def _solved(source: Source, settings: Settings, display: _Display) -> "Result":
    # SciPy loads only now, so that a bad file is refused at once.
    from dnnqap.runs.relocation import solve_from
    from dnnqap.runs.single import solve_instance

    with source.named_in_errors():
        if source.start:
            return solve_from(source.start, settings, display.watch, display.announce)
        return solve_instance(source.instance, settings, display.watch, announce=display.announce)


def _write_files(result: "Result", source: Source, outputs: Outputs, history: History) -> list[InputError]:
    """Write each file that was asked for, even after another has failed, and return the failures."""

    def plot(path: Path) -> None:
        from dnnqap.cli.plots import draw_run

        draw_run(path, result, history.points, source)

    def plan(path: Path) -> None:
        from dnnqap.cli.floor_plan import draw_plan

        draw_plan(path, source, result.permutation, result.cost, result._comparison, result.maximize)

    writers: list[tuple[Path | None, Callable[[Path], None]]] = [
        (outputs.sln, lambda path: write_solution(path, result.permutation, result.cost)),
        (outputs.assignment, lambda path: write_assignment(path, source.instance, result.permutation)),
        (outputs.history, history.write),
        (outputs.plot, plot),
        (outputs.plan, plan),
    ]
    errors = []
    for path, write in writers:
        if path:
            try:
                write(path)
            except InputError as error:
                errors.append(error)
    return errors
