"""The time to a bound within 1e-4 of the published one, beside a textbook ADMM and CVXPY with SCS."""

import statistics
from fractions import Fraction

import click

import dnnqap
from benchmarks import harness, published, textbook
from benchmarks.harness import Row, Table
from dnnqap.arrays import Array

TEN = ["rou12", "nug12", "chr12a", "had14", "tai15a", "nug15", "nug20", "tai20a", "scr20", "had20"]
NOT_TIGHT = ["nug20", "tai20a", "rou20", "nug25", "nug30", "tho30", "kra30a", "tai30a"]
COLUMNS = "instance,threads,steps,seconds,admm_steps,admm_seconds,scs_seconds"
CUT_OFF = "more than "
"""This stands before the seconds of a rival that reached its cap, and before the ratios made of them."""


def steps_to_reach(A: Array, B: Array, target: float, threads: int) -> int:
    """The whole call, with its certificate, rounding and search."""
    result = dnnqap.solve(A, B, target=target, threads=threads)
    if result.lower_bound < target:
        raise RuntimeError(f"the run ended {result.status}, short of the target")
    return result.iterations


def seconds_of(rival: harness.Timing | None, cap: float) -> str:
    """A cap of 0 means that the rival was left out."""
    if rival:
        return f"{rival.seconds:.3g}"
    return f"{CUT_OFF}{cap:g}" if cap else ""


def measure(name: str, threads: int, admm_cap: float, scs_cap: float) -> Row:
    instance = harness.instance(name)
    A, B, target = instance.A, instance.B, published.PLAIN[name] * (1 - 1e-4)
    ours = harness.timed(steps_to_reach, A, B, target, threads, threads=threads)
    assert ours
    admm = scs = None
    if admm_cap:
        # Our bound is rounded up to the cost granularity, so ADMM's may be too.
        threshold = float(instance.threshold(Fraction(target)))
        admm = harness.timed(textbook.steps_to_exceed, A, B, threshold, threads=threads, cap=admm_cap)
    if scs_cap:
        # Writing the table must not need CVXPY.
        from benchmarks import general_solvers

        scs = harness.timed(general_solvers.scs_objective, A, B, threads=threads, cap=scs_cap)
    cells = [name, threads, ours.value, f"{ours.seconds:.3g}", admm.value if admm else ""]
    cells += [seconds_of(admm, admm_cap), seconds_of(scs, scs_cap)]
    return dict(zip(COLUMNS.split(","), map(str, cells)))


def ratio(rows: list[Row], rival: str) -> str:
    """Return the rival's time over ours, as the geometric mean of the rows."""
    times = [row[f"{rival}_seconds"] for row in rows]
    if not all(times):
        return ""
    mean = statistics.geometric_mean(
        float(time.removeprefix(CUT_OFF)) / float(row["seconds"]) for time, row in zip(times, rows)
    )
    figure = f"{mean:.1f}" if mean < 100 else f"{mean:.0f}"
    return CUT_OFF + figure if any(time.startswith(CUT_OFF) for time in times) else figure


def table(rows: list[Row]) -> Table:
    table = Table(
        "instance", "steps", "seconds", "ADMM steps", "ADMM seconds", "ADMM ÷ ours", "SCS ÷ ours", "CPU"
    )
    for row in rows:
        effort = row["steps"], row["seconds"], row["admm_steps"], row["admm_seconds"]
        table.add(row["instance"], *effort, ratio([row], "admm"), ratio([row], "scs"), row["cpu"])
    for title, names in ("geometric mean of ten", TEN), ("of those that are not tight", NOT_TIGHT):
        group = [row for row in rows if row["instance"] in names]
        if len(group) == len(names):
            means = ratio(group, "admm"), ratio(group, "scs")
            table.add(title, "", "", "", "", *means, "")
    return table


@click.command(help=__doc__)
@click.argument("names", nargs=-1)
@click.option("--full", is_flag=True, help="Add the larger instances whose relaxation is not tight.")
@click.option("--threads", default=1, show_default=True, help="For every solver.")
@click.option("--admm-cap", default=300.0, show_default=True, help="Seconds; 0 leaves ADMM out.")
@click.option("--scs-cap", default=30.0, show_default=True, help="Seconds; 0 leaves SCS out.")
@click.option("--keep", is_flag=True, help="Add the rows to the results, for the table in the docs.")
def main(
    names: tuple[str, ...], full: bool, threads: int, admm_cap: float, scs_cap: float, keep: bool
) -> None:
    harness.print_machine()
    rows = []
    for name in names or dict.fromkeys(TEN + NOT_TIGHT * full):
        row = measure(name, threads, admm_cap, scs_cap)
        if keep:
            harness.keep("speed", COLUMNS, *row.values())
        else:
            print(*row.values(), flush=True)
        rows.append(row | {"cpu": harness.cpu()})
    print(f"\n{table(rows)}")


if __name__ == "__main__":
    main()
