"""The cost of QAP_CP, less all that only adds a constant.

    L = sym(A ⊗ B) + diag(vec C) = scale × matrix + mean × eeᵀ + shift × I + (a part off the face)

The last three terms have the same product with every feasible Y. L and ``matrix`` are stacks.
"""

import numpy as np
from numpy.typing import DTypeLike

from dnnqap.arrays import Array
from dnnqap.model.instance import Instance
from dnnqap.model.symmetry import Symmetry
from dnnqap.relaxation.normals import Normals, OffFace
from dnnqap.symmetry.stacking import Stacking
from dnnqap.system.linalg import diagonal, entrywise, matmul, norm
from dnnqap.system.threads import each


def class_flows(instance: Instance, symmetry: Symmetry) -> Array:
    """Return the flows between classes. The diagonal has the flow between two twins of one class."""
    flows = instance.A[symmetry.leaders][:, symmetry.leaders]
    diagonal(flows)[symmetry.classes] = instance.A[symmetry.twin, np.arange(instance.n)]
    return flows


def cost_stack(instance: Instance, stacking: Stacking) -> Array:
    """Return L. The skew parts of A and B count too, so symmetrising both would change the problem."""
    symmetry, B, places = stacking.symmetry, instance.B, stacking.diagonal_places
    flows = class_flows(instance, symmetry)
    A = flows * np.outer(stacking.roots, stacking.roots)
    L = matmul(
        np.column_stack([stacking.of_classes(A + sign * A.T) / 2 for sign in (1, -1)]),
        np.vstack([stacking.of_locations(B + sign * B.T) / 2 for sign in (1, -1)]),
    )
    own_flow = instance.A.diagonal()[symmetry.leaders] - flows.diagonal()
    linear = instance.linear[symmetry.leaders][:, places].T + np.outer(B.diagonal()[places], own_flow)
    stacking.set_diagonal(L, stacking.diagonal(L) + linear * symmetry.sizes * stacking.identity)
    return L


class ScaledCost:
    """The terms of L above. The scale makes the norm of ``matrix`` equal to the order of the cone."""

    def __init__(self, instance: Instance, stacking: Stacking, dtype: DTypeLike) -> None:
        n, T, unit = instance.n, len(stacking.roots), instance.largest_term or 1.0
        L, normals = cost_stack(instance, stacking), Normals(stacking, float)
        off_face, corner = normals.split(L)
        trace = float((stacking.diagonal(L) * stacking.identity).sum()) - normals.trace(off_face)
        # Both eeᵀ and I have a fixed product with a feasible Y.
        self.shift = (trace - corner) / max(1, (T - 1) * (n - 1))
        self.mean = (corner - self.shift) / n**2
        self.offset = self.mean * n**2 + self.shift * T
        of_identity = normals.of_identity()
        self.removed = OffFace(
            off_face.H - self.shift * of_identity.H, off_face.F - self.shift * of_identity.F
        )
        """The part of ``L - shift * I`` that is off the face."""
        stacking.set_diagonal(L, stacking.diagonal(L) - self.shift * stacking.identity)
        level = self.mean * n**2 / 2 * np.multiply.outer(np.outer(normals.rho, normals.rho), normals.omega)
        removed = normals.expanded(OffFace(self.removed.H, self.removed.F + level))
        each(lambda piece: np.divide(L[piece] - removed(piece), unit, out=L[piece]), stacking.pieces)
        self.scale = max(norm(L) / (T * n), 1e-12) * unit
        self.matrix = entrywise(np.multiply, L, unit / self.scale, out=np.empty(L.shape, dtype))
