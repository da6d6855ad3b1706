"""The command ``dnnqap solve``."""

import click

from dnnqap.cli import options
from dnnqap.cli.options import Inputs, Outputs
from dnnqap.runs.settings import Settings


@click.command("solve", cls=options.Command)
@options.one_instance
@options.relaxation
@click.option("--certificate", type=options.OUTPUT, metavar="OUT", help="Write a proof for `dnnqap verify`.")
@options.every_run
@options.typed
def command(inputs: Inputs, settings: Settings, outputs: Outputs) -> int:
    """Find a certified bound and a good permutation.

    FILE is a QAPLIB .dat file, a workbook, JSON, or - for standard input. A bare name is also looked up in
    qaplib_data/ and $DNNQAP_DATA.
    """
    from dnnqap.cli.single import run_single

    return run_single(inputs, settings, outputs)
