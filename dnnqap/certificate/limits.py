"""How large the parts of a certificate or a proof may be.

A reader refuses what is past a limit before it allocates it, so that a hostile file cannot exhaust the
memory. Every limit depends only on the size n of the instance or on the bytes that the file really holds,
never on the number of nodes. The writers use the same functions, so what they write is within the limits.
docs/proofs.md says why for each one.
"""

from dnnqap.certificate.validity import require
from dnnqap.model.nesting import most_places

CUTS_PER_PAIR = 64
FREE_CUTS = 10_000
"""A certificate may hold this many cuts, and ``CUTS_PER_PAIR`` more for each pair of facilities."""
MOST_REGIONS = 1024
MOST_REGION_ENTRIES = 2**25
"""The largest array that the checker builds from the regions has at most this many entries."""

FREE_ENTRIES = 2**22
"""A file may unpack to this many numbers, however small it is. It must hold bytes for any more."""
ENTRIES_PER_WRITTEN = 16
"""For each number that a JSON matrix spells out, it may have this many more once its rows are filled up."""
ENTRIES_PER_PACKED_BYTE = 256
"""For each of its bytes, a packed leaf may unpack to this many more numbers."""

MOST_DIRECTORY_BYTES = 2**28
"""The limit on the list of an archive's members. Only proofs before version 3 have a member for each leaf."""

_DUAL_MATRICES = "twin", "generators", "basis", "F", "W", "regions", "cuts"
_BYTES_PER_WRITTEN_ENTRY = 21
"""An int64 takes at most 19 digits, a sign and a comma."""
_BYTES_PER_PACKED_ENTRY = 9
"""An int64 takes at most 8 bytes, and zlib adds less than an eighth to bytes that it cannot compress."""


def most_cuts(n: int) -> int:
    """The number of cuts that a certificate about n facilities may hold."""
    return CUTS_PER_PAIR * n * n + FREE_CUTS


def most_regions(n: int, group_order: int = 1) -> int:
    """The number of regions that a certificate about n facilities, with such a group, may hold."""
    return min(MOST_REGIONS, 4 * n * n, MOST_REGION_ENTRIES // (n * max(n, group_order)))


def largest_shape(name: str, n: int) -> tuple[int, int]:
    """The most rows and columns that the matrix of this name may have, in a file about n facilities."""
    if name == "cuts":
        return most_cuts(n), n + 6
    if name == "regions":
        return most_regions(n), n
    if name == "F":
        return n * n + 1, n * n
    if name in ("triangles", "stars"):
        return most_cuts(n), 6
    if name in ("vectors", "row_multipliers"):
        places = most_places(n)
        most_levels = places.bit_length() - 1
        return most_levels * places, places + 1
    return n * n + 1, 2 * n + 1


def most_file_bytes(n: int) -> int:
    """A size that the JSON of the largest certificate stays within. The constant leaves room for indents."""
    return _BYTES_PER_WRITTEN_ENTRY * _most_entries(n, "fixed", "forbidden", *_DUAL_MATRICES) + 10**7


def most_leaf_bytes(n: int) -> int:
    """A size that the largest certificate stays within when it is packed. The dual kind is the largest."""
    return _BYTES_PER_PACKED_ENTRY * _most_entries(n, *_DUAL_MATRICES)


def _most_entries(n: int, *names: str) -> int:
    """The entries of these matrices at their largest. The brackets of a row count as one more."""
    shapes = (largest_shape(name, n) for name in names)
    return sum(rows * (columns + 1) for rows, columns in shapes)


def most_value_characters(n: int) -> int:
    """The limit on one node of a proof's tree, and on the value of any other key of ``proof.json``.

    The longest are a list of n² forbidden pairs, and a branching with n permutations.
    """
    return 16 * n * n + 2**18


def most_claim_characters(n: int, file_bytes: int) -> int:
    """How far into ``proof.json`` the claim may end. Our writer puts it first, but others need not."""
    return most_value_characters(n) + 2**23 + file_bytes // 4


def most_unpacked_entries(packed_bytes: int) -> int:
    """How many numbers a packed leaf of this size may unpack to."""
    return FREE_ENTRIES + ENTRIES_PER_PACKED_BYTE * packed_bytes


def most_filled_entries(written_entries: int) -> int:
    """How many numbers a JSON matrix may have once its short rows are filled up with zeros."""
    return FREE_ENTRIES + ENTRIES_PER_WRITTEN * written_entries


def check_shape(name: str, rows: int, columns: int, n: int) -> None:
    most_rows, most_columns = largest_shape(name, n)
    require(rows <= most_rows and columns <= most_columns, f"its {name[:20]} is past the limit for n = {n}")


def check_group(order: int, orbits: int, n: int) -> None:
    """Refuse a group that hardly shrinks the problem, since it would only multiply the checker's work."""
    require(order * orbits**2 <= n**2 + n**4 // 400 + 1000, f"its group is past the limit for n = {n}")
