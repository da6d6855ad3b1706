"""What ``solve`` and ``prove`` share: read one instance, run with progress, report, and write the files."""

from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

import click

from dnnqap.cli import figures, pictures, report
from dnnqap.cli.history import History
from dnnqap.cli.inputs import Source, check_outputs, read_source
from dnnqap.cli.options import Inputs, Outputs
from dnnqap.cli.progress import StatusLine, describe, status_line
from dnnqap.cli.terminal import Interruption, catch_signals, emit, say
from dnnqap.conic.status import Progress
from dnnqap.errors import InputError
from dnnqap.formats.results.assignment import write_assignment
from dnnqap.formats.results.solutions import write_solution
from dnnqap.runs.settings import Settings

if TYPE_CHECKING:
    from dnnqap.runs.result import Result


def run_single(inputs: Inputs, settings: Settings, outputs: Outputs) -> int:
    """Run one instance, and return the command's exit code."""
    source = read_source(inputs)
    source.problem()
    # The start reaches the run as part of the source. The option of that name only holds its path.
    settings = replace(settings, fixed=source.fixed, forbidden=source.forbidden, start=None)
    check_outputs([*outputs.paths, settings.checkpoint], source.paths)
    pictures.check(outputs.plot, outputs.plan)
    has_known_costs = inputs.file is not None and settings.as_given and not inputs.move_cost
    with catch_signals() as interruption:
        with status_line(outputs.quiet) as line:
            display = _Display(source, outputs, settings.maximize, has_known_costs, line, interruption)
            result = _solved(source, settings, display)
        _write_files(display.printed_result, source, outputs, display.history)
    if result._failure:
        say(f"error: {result._failure}")
        return interruption.exit_code or 1
    if display.printing_error:
        raise display.printing_error
    return interruption.exit_code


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


def _write_files(result: "Result", source: Source, outputs: Outputs, history: History) -> None:
    if outputs.sln:
        write_solution(outputs.sln, result.permutation, result.cost)
    if outputs.assignment:
        write_assignment(outputs.assignment, source.instance, result.permutation)
    if outputs.certificate and result.nodes is None:  # A tree has written its proof itself.
        result.save_certificate(outputs.certificate)
    if outputs.history:
        history.write(outputs.history)
    if outputs.plot:
        from dnnqap.cli.plots import draw_run

        draw_run(outputs.plot, result, history.points, source)
    if outputs.plan:
        from dnnqap.cli.floor_plan import draw_plan

        draw_plan(outputs.plan, source, result.permutation, result.cost, result._comparison, result.maximize)
