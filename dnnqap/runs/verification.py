"""Checking the leaves of a proof on every core. What is checked is all in ``certificate``."""

import time
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from fractions import Fraction

from dnnqap.certificate.claim import check_value, problem_of
from dnnqap.certificate.proof import checked_cost, leaf_bound, leaves
from dnnqap.certificate.proof_file import Proof
from dnnqap.errors import InputError
from dnnqap.model.instance import Instance
from dnnqap.system import machine
from dnnqap.system.workers import InlineExecutor, ProcessExecutor, WorkerLost

SECONDS_ALONE = 0.5
"""A proof that is checked by then needs no other process."""


def check_proof(
    instance: Instance, proof: Proof, archive: zipfile.ZipFile, show: Callable[[int, int], None]
) -> bool:
    """Whether it proves its permutation optimal. InvalidCertificate if even its bound does not hold."""
    problem = problem_of(instance, proof.claim)
    cost, whole = checked_cost(problem, proof), problem.root.whole
    found = list(leaves(problem, proof))
    least, began, running = cost, time.monotonic(), set[Future[Fraction]]()
    jobs = max(1, min(machine.cores(), int(machine.free_memory() // (200e6 + 30 * whole.n**4))))

    def finished(most_running: int) -> Iterator[Fraction]:
        while len(running) > most_running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                running.remove(future)
                try:
                    check_value(problem, proof.claim, future.result())
                except WorkerLost as error:
                    raise InputError(f"{archive.filename}: a leaf could not be checked: {error}") from None
                yield future.result()

    with ProcessExecutor(jobs) as processes:
        for done, (fixed, name) in enumerate(found):
            alone = jobs == 1 or time.monotonic() < began + SECONDS_ALONE
            executor: Executor = InlineExecutor() if alone else processes
            running.add(
                executor.submit(leaf_bound, whole, fixed, None if name is None else archive.read(name))
            )
            least = min([least, *finished(0 if alone else 2 * jobs)])
            show(done, len(found))
        least = min([least, *finished(0)])
    return whole.round_up(least) >= cost and proof.claim.bound == problem.bound(cost)
