"""The command ``dnnqap prove``."""

from typing import Any

import click

from dnnqap.cli import options
from dnnqap.cli.command import Command
from dnnqap.cli.given import inputs_of, outputs_of, settings_of
from dnnqap.state.settings import TreeSettings


@click.command("prove", cls=Command)
@options.one_instance
@options.tree_limits
@options.common(
    "--certificate", type=options.OUTPUT, metavar="OUT", help="Write the whole proof for `dnnqap verify`."
)
@options.common(
    "--estimate", is_flag=True, help="Only estimate the tree, by random dives for the time limit."
)
@options.method("--no-search", is_flag=True, help="Improve the permutation only at the leaves of the tree.")
@options.machine(
    "-j", "--jobs", type=options.POSITIVE_COUNT, metavar="N", help="Nodes at once.  [default: one a core]"
)
@options.cluster
@options.every_run
def command(**given: Any) -> int:
    """Branch and bound until a permutation is proved optimal.

    At a limit it reports the global bound so far. FILE is as for `dnnqap solve`.
    """
    from dnnqap.cli.single import run_single
    from dnnqap.system import machine

    tree = TreeSettings(
        node_limit=given["node_limit"],
        gap=given["gap"],
        jobs=given["jobs"] or machine.usable_cores(given["threads"]),
        cluster=given["cluster"],
        estimate=given["estimate"],
    )
    return run_single(inputs_of(given), settings_of(given, tree), outputs_of(given))
