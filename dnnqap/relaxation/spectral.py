"""The eigenpairs behind the projected eigenvalue bound, which takes a moment where a step takes minutes."""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.eigenvalues import BITS, EigenvalueCertificate, centred
from dnnqap.model.instance import Instance
from dnnqap.system import machine

ALWAYS_QUICK = 256
"""Up to this n the bound is taken without asking the clock."""
PRODUCTS, ENTRY_WORK = 60, 1024
"""It takes as long as PRODUCTS × (1 + ENTRY_WORK / n) products. The latter part is exact arithmetic."""


def is_affordable(instance: Instance, seconds: float) -> bool:
    """Say whether the bound takes at most a third of these seconds."""
    n = instance.n
    if n <= ALWAYS_QUICK:
        return True
    products = PRODUCTS * (1 + ENTRY_WORK / n) * (1 if instance.integral else 2)
    return 3 * products * machine.product_seconds(n) < seconds


def eigenvalue_certificate(instance: Instance) -> EigenvalueCertificate:
    def pairs(M: Array) -> Array:
        values, vectors = np.linalg.eigh(centred(M.astype(object))[0].astype(float))
        return np.rint(np.column_stack([values, np.ldexp(vectors.T, BITS)])).astype(np.int64)

    return EigenvalueCertificate(*map(pairs, instance.integers[:2]))
