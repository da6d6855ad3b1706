"""The time to a bound within 1e-4 of the published one, beside a textbook ADMM and CVXPY with SCS."""

import click

import dnnqap
from benchmarks import general_solvers, harness, published, textbook
from dnnqap.arrays import Array

TEN = ["rou12", "nug12", "chr12a", "had14", "tai15a", "nug15", "nug20", "tai20a", "scr20", "had20"]
NOT_TIGHT = ["nug20", "tai20a", "rou20", "nug25", "nug30", "tho30", "kra30a", "tai30a"]


def steps_to_reach(A: Array, B: Array, target: float, threads: int) -> int:
    """The whole call, with its certificate, rounding and search."""
    result = dnnqap.solve(A, B, target=target, threads=threads)
    if result.relaxation_bound < target:
        raise RuntimeError(f"the run ended {result.status}, short of the target")
    return result.iterations


def ratio(rival: harness.Timing | None, cap: float, ours: harness.Timing) -> tuple[float, bool]:
    return (rival.seconds if rival else cap) / ours.seconds, rival is None


def in_words(value: float, capped: bool) -> str:
    return f"{'more than ' * capped}{value:.{int(value < 100)}f}×"


@click.command(help=__doc__)
@click.argument("names", nargs=-1)
@click.option("--full", is_flag=True, help="Add the larger instances whose relaxation is not tight.")
@click.option("--threads", default=1, show_default=True, help="For every solver.")
@click.option("--admm-cap", default=300.0, show_default=True, help="Seconds; 0 leaves ADMM out.")
@click.option("--scs-cap", default=30.0, show_default=True, help="Seconds; 0 leaves SCS out.")
def main(names: tuple[str, ...], full: bool, threads: int, admm_cap: float, scs_cap: float) -> None:
    harness.print_machine()
    table = harness.Table(
        "instance", "steps", "seconds", "ADMM steps", "ADMM seconds", "ADMM ÷ ours", "SCS ÷ ours"
    )
    print(table)
    ratios = {}
    for name in names or dict.fromkeys(TEN + NOT_TIGHT * full):
        instance = harness.instance(name)
        # A third of the flows has no cost granularity, so no bound gains by being rounded up.
        data = instance.A / 3, instance.B, published.PLAIN[name] / 3 * (1 - 1e-4)
        ours = harness.timed(steps_to_reach, *data, threads, threads=threads)
        assert ours
        admm = against_admm = None
        if admm_cap:
            admm = harness.timed(textbook.steps_to_reach, *data, threads=threads, cap=admm_cap)
            ratios[name] = ratio(admm, admm_cap, ours)
            against_admm = in_words(*ratios[name])
        against_scs = None
        if scs_cap:
            scs = harness.timed(
                general_solvers.scs_objective, instance.A, instance.B, threads=threads, cap=scs_cap
            )
            against_scs = in_words(*ratio(scs, scs_cap, ours))
        effort = (admm.value, admm.seconds) if admm else (None, None)
        print(table.add(name, ours.value, ours.seconds, *effort, against_admm, against_scs), flush=True)
    print()
    for title, group in ("the first ten", TEN), ("those that are not tight", NOT_TIGHT):
        if set(group) <= set(ratios):
            harness.print_mean(f"Geometric mean against ADMM on {title}", (ratios[name] for name in group))


if __name__ == "__main__":
    main()
