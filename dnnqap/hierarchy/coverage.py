"""How much of a problem the relaxation of a hierarchy sees, and the words for its bound."""

import numpy as np

from dnnqap.certificate.hierarchy import HierarchyCertificate
from dnnqap.model.instance import Restriction
from dnnqap.model.nesting import Nesting


def omissions(root: Restriction) -> list[str]:
    """Return a phrase for each part of the problem that the blocks do not see."""
    whole, free = root.whole, np.ix_(root.facilities, root.locations)
    linear = (whole.linear + np.outer(whole.A.diagonal(), whole.B.diagonal()))[free]
    phrases = []
    # A constant on a row or a column is the same for every permutation.
    if (linear - linear[:1] != linear[:, :1] - linear[0, 0]).any():
        phrases.append("bounds the linear costs apart from the flows")
    if np.isinf(whole.C[free]).any():
        phrases.append("bounds the flows as if no placement were forbidden")
    return phrases


def is_complete(root: Restriction, nesting: Nesting) -> bool:
    """Say whether all groups of a level are equal, and nothing is fixed."""
    return nesting.order == root.whole.n and not root.fixed


def described(certificate: HierarchyCertificate, root: Restriction) -> str:
    """Say where a bound comes from, and what it left out."""
    sizes = certificate.sizes[0]
    shape = ":".join(map(str, sizes[1:] // sizes[:-1]))
    words = f"the bound is the relaxation's on the hierarchy {shape}"
    if sizes[-1] > root.whole.n:
        words += ", to which smaller groups were filled up"
    if len(certificate.triangles) + len(certificate.stars):
        words += ", with cuts"
    left_out = omissions(root)
    return f"{words}; it {' and '.join(left_out)}" if left_out else words
