"""The command ``dnnqap export``."""

from pathlib import Path

import click

from dnnqap.cli import options
from dnnqap.cli.options import Inputs
from dnnqap.cli.terminal import emit
from dnnqap.formats.plain_text import printable


@click.command("export", cls=options.Command)
@click.argument("file", required=False)
@click.option(
    "-o", "--output", type=options.OUTPUT, required=True, metavar="OUT.dat-s", help="The file to write."
)
@options.sheets
@options.typed
def command(inputs: Inputs, output: Path) -> None:
    """Write the relaxation as an SDP in SDPA sparse format."""
    from dnnqap.cli.inputs import read_source
    from dnnqap.cli.outputs import check_outputs, check_suffixes
    from dnnqap.relaxation.sdpa import export

    source = read_source(inputs)
    check_outputs([output], [*source.paths, *inputs.files])
    check_suffixes([output])
    with source.named_in_errors():
        summary = export(source.instance, output)
    source.say_how_read()
    emit(printable(f"{output}: {summary}"))
