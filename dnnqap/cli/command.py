"""How our commands differ from click's: their help has headings, and they refuse an option given twice."""

from collections import Counter
from collections.abc import Callable
from enum import Enum
from functools import partial
from typing import Any

import click


class Heading(Enum):
    """The headings of ``--help``, in their order."""

    COMMON = "Common options"
    PROBLEM = "The problem from tables, in place of FILE"
    RULES = "Rules and today's layout"
    OUTPUT = "More output"
    MACHINE = "Long runs and cores"
    STOPPING = "When to stop"
    READING = "How tables are read"
    METHOD = "The method"


class Option(click.Option):
    def __init__(self, *names: Any, heading: Heading, **attributes: Any) -> None:
        super().__init__(*names, **attributes)
        self.heading = heading


def option(heading: Heading) -> Callable[..., Any]:
    """Return a ``click.option`` for the options under this heading."""
    return partial(click.option, cls=Option, heading=heading)


class Command(click.Command):
    def parse_args(self, context: click.Context, arguments: list[str]) -> list[str]:
        """Refuse a second value for an option, where click would silently take the last."""
        _, _, given = self.make_parser(context).parse_args(list(arguments))
        for option, count in Counter(given).items():
            takes_one_value = isinstance(option, click.Option) and not (option.is_flag or option.multiple)
            if takes_one_value and count > 1 and not context.resilient_parsing:
                raise click.UsageError(f"{option.opts[-1]} is given {count} times, but takes one value")
        return super().parse_args(context, arguments)

    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        rows: dict[Heading, list[tuple[str, str]]] = {heading: [] for heading in Heading}
        for parameter in self.get_params(context):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(context)):
                rows[getattr(parameter, "heading", Heading.COMMON)].append(row)
        for heading in Heading:
            if rows[heading]:
                with formatter.section(heading.value):
                    formatter.write_dl(rows[heading])
