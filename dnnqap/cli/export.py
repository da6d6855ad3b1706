"""The command ``dnnqap export``."""

from pathlib import Path
from typing import Any

import click

from dnnqap.cli import options
from dnnqap.cli.command import Command
from dnnqap.cli.given import inputs_of
from dnnqap.cli.terminal import emit
from dnnqap.formats.plain_text import printable


@click.command("export", cls=Command)
@click.argument("file", required=False)
@click.option(
    "-o", "--output", type=options.OUTPUT, required=True, metavar="OUT.dat-s", help="The file to write."
)
@options.tables
def command(output: Path, **given: Any) -> None:
    """Write the relaxation as an SDP in SDPA sparse format."""
    from dnnqap.cli.inputs import read_source
    from dnnqap.cli.outputs import check_outputs, check_suffixes
    from dnnqap.relaxation.sdpa import export

    inputs = inputs_of(given)
    source = read_source(inputs)
    check_outputs([output], [*source.paths, *inputs.files])
    check_suffixes([output])
    with source.named_in_errors():
        summary = export(source.request.instance, output)
    source.say_how_read()
    emit(printable(f"{output}: {summary}"))
