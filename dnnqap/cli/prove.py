"""The command ``dnnqap prove``."""

from dataclasses import replace

import click

from dnnqap.cli import options
from dnnqap.cli.options import Inputs, Outputs
from dnnqap.runs.settings import Settings, TreeSettings


@click.command("prove", cls=options.Command)
@options.one_instance
@options.tree_limits
@click.option("--estimate", is_flag=True, help="Only estimate the tree, by random dives for the time limit.")
@click.option("--no-search", is_flag=True, help="Improve the permutation only at the leaves of the tree.")
@click.option(
    "-j",
    "--jobs",
    "cores",
    type=options.POSITIVE_COUNT,
    metavar="N",
    help="Nodes at once.  [default: one a core]",
)
@click.option(
    "--certificate", type=options.OUTPUT, metavar="OUT", help="Write the whole proof for `dnnqap verify`."
)
@options.cluster
@options.every_run
@options.typed
def command(
    inputs: Inputs,
    settings: Settings,
    tree: TreeSettings,
    outputs: Outputs,
    cores: int | None,
    no_search: bool,
) -> int:
    """Branch and bound until a permutation is proved optimal.

    At a limit it reports the global bound so far. FILE is as for `dnnqap solve`.
    """
    from dnnqap.cli.single import run_single
    from dnnqap.system import machine

    if cores is None:
        cores = machine.usable_cores(settings.threads)
    settings = replace(settings, search=not no_search, tree=replace(tree, jobs=cores))
    return run_single(inputs, settings, outputs)
