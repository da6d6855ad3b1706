"""The cost of QAP_CP, less all that only adds a constant."""

import numpy as np
from numpy.typing import DTypeLike

from dnnqap.arrays import Array
from dnnqap.conic.face import Cone
from dnnqap.model.instance import Instance
from dnnqap.model.stacking import Stacking
from dnnqap.model.symmetry import Symmetry
from dnnqap.system.linalg import add_scaled, diagonal, inner, matmul, norm


def class_flows(instance: Instance, symmetry: Symmetry) -> Array:
    """Between two classes, and on the diagonal between two twins of one."""
    flows = instance.A[symmetry.leaders][:, symmetry.leaders]
    diagonal(flows)[symmetry.classes] = instance.A[symmetry.twin, np.arange(instance.n)]
    return flows


def cost_stack(instance: Instance, stacking: Stacking) -> Array:
    """``L = sym(A ⊗ B) + diag(vec C)``. Symmetrising both factors instead would change the problem."""
    symmetry, B, places = stacking.symmetry, instance.B, stacking.diagonal_places
    flows = class_flows(instance, symmetry)
    A = flows * np.outer(stacking.roots, stacking.roots)
    L = stacking.product((A + A.T) / 2, (B + B.T) / 2)
    if (A != A.T).any() and (B != B.T).any():
        L += stacking.product((A - A.T) / 2, (B - B.T) / 2)
    own_flow = instance.A.diagonal()[symmetry.leaders] - flows.diagonal()
    linear = instance.linear[symmetry.leaders][:, places].T + np.outer(B.diagonal()[places], own_flow)
    stacking.set_diagonal(L, stacking.diagonal(L) + linear * symmetry.sizes * stacking.identity)
    return L


class ScaledCost:
    """``matrix`` is ``(L - mean * eeᵀ - shift * I) / scale`` on the faces. Its norm is the cone's order."""

    def __init__(self, instance: Instance, stacking: Stacking, cone: Cone, dtype: DTypeLike) -> None:
        n, unit, ones = instance.n, instance.largest_term or 1.0, stacking.ones.reshape(-1, 1)
        blocks = cone.blocks(cost_stack(instance, stacking))
        images = [matmul(block, face.normals) for block, face in zip(blocks, cone.faces)]
        ones_value = inner(matmul(blocks[0], ones), ones) / n**2
        trace = sum(
            block.trace() - inner(image, face.normals)
            for block, image, face in zip(blocks, images, cone.faces)
        )
        # Both eeᵀ and I have a fixed product with a feasible Y.
        self.shift = float(trace - ones_value) / max(1, sum(face.dimension for face in cone.faces) - 1)
        self.mean = (ones_value - self.shift) / n**2
        self.offset = self.mean * n**2 + self.shift * len(stacking.roots)
        self.removed = [image - self.shift * face.normals for image, face in zip(images, cone.faces)]
        """What each block makes of its face's normals."""
        self.removed[0] -= self.mean * ones * (ones.T @ cone.faces[0].normals)
        for block, face, removed, kept in zip(blocks, cone.faces, self.removed, stacking.symmetry.kept):
            diagonal(block)[np.tile(kept, len(stacking.roots))] -= self.shift
            off_face, level = face.off_face(removed), self.mean * ones * (face is cone.faces[0])
            add_scaled(
                block,
                -1.0,
                matmul(
                    np.hstack([off_face, face.normals, level]), np.hstack([face.normals, off_face, ones]).T
                ),
            )
        L = cone.stack(blocks)
        L /= unit
        self.scale = max(norm(L) / cone.order, 1e-12) * unit
        self.matrix = np.multiply(L, unit / self.scale, out=np.empty(L.shape, dtype), casting="same_kind")
