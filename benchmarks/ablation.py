"""Switch each rule of a tree off in turn. FOLDERS hold the instances, among them the microarray bl036.

The best permutation is given and the search is off, so only the bound's work counts. Rows that the table
already has are skipped, so a run that was cut off can simply be started again.
"""

import math
import shutil
import statistics
import tempfile
import time
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from unittest import mock

import click

from benchmarks import harness, trees
from dnnqap.conic.status import Status
from dnnqap.model.checks import checked_instance
from dnnqap.nodes.rules import NODE, TreeRules
from dnnqap.preparation.request import Request
from dnnqap.preparation.today import TodaysLayout
from dnnqap.runs.single import solve_request
from dnnqap.state.settings import Settings, TreeSettings
from dnnqap.system.allocator import keep_freed_memory

COLUMNS = "instance,without,ended,nodes,steps,seconds"
ALL_RULES = "nothing"
LONGEST = 2.0
"""A run is cut off after this many times the processor time that it takes with all rules."""

WITH_CUTS = ["scr20", "nug30", "tai50b/10", "bl036/8", "sko42/5"]
WITHOUT_CUTS = ["tai17a", "esc32d", "bur26b"]
TREES = WITHOUT_CUTS + WITH_CUTS


@dataclass(frozen=True)
class Ablation:
    rules: TreeRules
    trees: list[str]
    """Those on which the rule can act. Any other tree is the same without it."""
    acts_at_root: bool = False
    zeroed: str | None = None
    """A rule of the steps has no switch. It is off when this constant is 0."""


NEVER_TAILS_OFF = replace(NODE, halving_steps=math.inf)
ABLATIONS = {
    "restart of a stale branch": Ablation(TreeRules(restart_when_stale=False), WITH_CUTS),
    "penalty by scaling": Ablation(TreeRules(penalty_by_scaling=False), TREES),
    "starts from siblings": Ablation(TreeRules(sibling_starts=False), WITH_CUTS),
    "branching by gain": Ablation(TreeRules(branching_by_gain=False), [*WITH_CUTS, "tai17a"]),
    "branching by assignment with twins": Ablation(
        TreeRules(assignment_with_twins=False), ["esc32d", "bur26b"]
    ),
    "tailing off in nodes": Ablation(TreeRules(node=NEVER_TAILS_OFF, patient_node=NEVER_TAILS_OFF), TREES),
    "starts from the parent": Ablation(TreeRules(parent_starts=False), TREES),
    "thin nodes": Ablation(TreeRules(thin_nodes=False), ["nug30"], acts_at_root=True),
    "weights of the steps": Ablation(
        TreeRules(), TREES, acts_at_root=True, zeroed="dnnqap.relaxation.weights.POWER"
    ),
}


@dataclass(frozen=True)
class Measured:
    ended: bool
    nodes: int
    steps: int
    seconds: float


def measure(
    case: trees.Case, rules: TreeRules, checkpoint: Path, node_limit: int | None, most_seconds: float
) -> Measured:
    instance = checked_instance(case.A, case.B)
    request = Request(instance, today=TodaysLayout(instance, case.best))
    tree = TreeSettings(rules=rules, node_limit=node_limit)
    settings = Settings(search=False, threads=1, checkpoint=checkpoint, tree=tree)
    began = time.process_time()
    result = solve_request(request, settings, stop=lambda: time.process_time() > began + most_seconds)
    ended = result.status is not Status.INTERRUPTED
    return Measured(ended, result.nodes or 0, result.iterations, time.process_time() - began)


class Bench:
    """One tree. Its root is solved once, and the rules of the nodes are measured from there."""

    def __init__(self, name: str, folders: list[Path], scratch: Path) -> None:
        self._case, self._root = trees.renumbered(name, folders), scratch / "root"
        self._is_subtree = name in trees.SUBTREES
        root = measure(self._case, TreeRules(), self._root, 0 if self._is_subtree else 1, math.inf)
        if self._is_subtree:
            trees.cut_down_to_subtree(self._root, name, self._case)
        self._root_seconds = root.seconds

    def run(self, ablation: Ablation, most_seconds: float) -> Measured:
        checkpoint, before = self._root.with_name("run"), 0.0
        checkpoint.unlink(missing_ok=True)
        if self._is_subtree or not ablation.acts_at_root:
            shutil.copy(self._root, checkpoint)
            before = self._root_seconds
        with mock.patch(ablation.zeroed, 0) if ablation.zeroed else nullcontext():
            found = measure(self._case, ablation.rules, checkpoint, None, most_seconds - before)
        return replace(found, seconds=before + found.seconds)


def measured_rows() -> dict[tuple[str, str], dict[str, str]]:
    return {(row["instance"], row["without"]): row for row in harness.rows("ablation")}


def measure_tree(name: str, folders: list[Path], rules: list[str]) -> None:
    wanted = {ALL_RULES: Ablation(TreeRules(), TREES)} | {rule: ABLATIONS[rule] for rule in rules}
    missing = [rule for rule in wanted if name in wanted[rule].trees and (name, rule) not in measured_rows()]
    if not missing:
        return
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(name, folders, Path(scratch))
        for rule in missing:
            usual = measured_rows().get((name, ALL_RULES))
            found = bench.run(wanted[rule], LONGEST * float(usual["seconds"]) if usual else math.inf)
            cells = str(found.ended).lower(), found.nodes, found.steps, f"{found.seconds:.1f}"
            harness.keep("ablation", COLUMNS, name, rule, *cells)


def table(figure: str) -> harness.Table:
    """Each cell has the seconds or the steps without the rule, over those with it."""
    rows = measured_rows()
    table = harness.Table("without", *TREES, "mean", "CPU")
    for rule in ABLATIONS:
        cells, ratios = [], []
        for name in TREES:
            row, usual = rows.get((name, rule)), rows.get((name, ALL_RULES))
            if not (row and usual):
                cells.append("")
                ratios.append(1.0)
            elif row["ended"] == "true":
                ratios.append(float(row[figure]) / float(usual[figure]))
                cells.append(f"{ratios[-1]:.2f}")
            else:
                cells.append("cut off")
                ratios.append(LONGEST)
        cpus = harness.cpus(row for row in rows.values() if row["without"] == rule)
        table.add(rule, *cells, f"{statistics.geometric_mean(ratios):.2f}", cpus)
    return table


@click.command(help=__doc__)
@click.argument("folders", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option("--tree", "names", multiple=True, type=click.Choice(TREES), help="Measure only this tree.")
@click.option(
    "--rule", "rules", multiple=True, type=click.Choice(list(ABLATIONS)), help="And only this rule."
)
def main(folders: tuple[Path, ...], names: tuple[str, ...], rules: tuple[str, ...]) -> None:
    keep_freed_memory()
    for name in names or TREES:
        measure_tree(name, [*folders, harness.DATA], list(rules or ABLATIONS))
    print(table("seconds"), table("steps"), sep="\n\n")


if __name__ == "__main__":
    main()
