"""The time of a step with cuts, separation and bounds included, beside a plain one."""

import click

import dnnqap
from benchmarks import harness

FIRST, LAST = 100, 250
REPEATS = 3
"""The least time counts, since a busy machine only adds."""


def seconds_a_step(name: str, cuts: bool) -> float:
    clock: dict[int, float] = {}

    def watch(progress: dnnqap.Progress) -> bool:
        clock[progress.iteration] = progress.seconds
        return progress.iteration >= LAST

    dnnqap.solve(harness.instance(name), cuts=cuts, early_stop=False, tol=1e-9, threads=1, callback=watch)
    return (clock[LAST - 1] - clock[FIRST]) / (LAST - 1 - FIRST)


@click.command(help=__doc__)
@click.argument("names", nargs=-1, required=True)
def main(names: tuple[str, ...]) -> None:
    harness.print_machine()
    harness.print_header("instance", "plain step, ms", "with cuts, ms", "ratio")
    for name in names:
        pairs = [(seconds_a_step(name, False), seconds_a_step(name, True)) for _ in range(REPEATS)]
        plain, cut = map(min, zip(*pairs))
        harness.print_row(name, 1000 * plain, 1000 * cut, cut / plain)


if __name__ == "__main__":
    main()
