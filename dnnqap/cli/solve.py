"""The command ``dnnqap solve``."""

from typing import Any

import click

from dnnqap.cli import options
from dnnqap.cli.command import Command
from dnnqap.cli.given import inputs_of, outputs_of, settings_of


@click.command("solve", cls=Command)
@options.one_instance
@options.relaxation
@options.common(
    "--certificate", type=options.OUTPUT, metavar="OUT", help="Write a proof for `dnnqap verify`."
)
@options.every_run
def command(**given: Any) -> int:
    """Find a certified bound and a good permutation.

    FILE is a QAPLIB .dat file, a workbook, JSON, or - for standard input. A bare name is also looked up in
    qaplib_data/ and $DNNQAP_DATA.
    """
    from dnnqap.cli.single import run_single

    return run_single(inputs_of(given), settings_of(given, tree=None), outputs_of(given))
