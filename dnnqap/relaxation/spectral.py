"""The eigenpairs behind the projected eigenvalue bound, which takes a moment where a step takes minutes."""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.eigenvalues import BITS, EigenvalueCertificate, centred
from dnnqap.model.instance import Instance


def eigenvalue_certificate(instance: Instance) -> EigenvalueCertificate:
    def pairs(M: Array) -> Array:
        values, vectors = np.linalg.eigh(centred(M.astype(object))[0].astype(float))
        return np.rint(np.column_stack([values, np.ldexp(vectors.T, BITS)])).astype(np.int64)

    return EigenvalueCertificate(*map(pairs, instance.integers[:2]))
