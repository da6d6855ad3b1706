"""How large a certificate or a proof may be. Whatever is larger is refused at once."""

from dnnqap.certificate.validity import require

MOST_DIRECTORY_BYTES = 2**28
MOST_TREE_BYTES = 2**28
MOST_LEAF_BYTES = 2**31
MOST_REGIONS = 1024
CUTS_PER_PAIR, FREE_CUTS = 64, 10_000
FREE_ENTRIES = 2**22
"""Beyond these, a file must hold bytes for its numbers."""
ENTRIES_PER_WRITTEN, ENTRIES_PER_PACKED_BYTE = 16, 256


def most_file_bytes(n: int) -> int:
    return 10 * n**4 + 500 * n**3 + 10**7


def most_tree_bytes(file_bytes: int) -> int:
    return min(MOST_TREE_BYTES, 2**23 + file_bytes // 4)


def most_cuts(n: int) -> int:
    """The solver keeps to it too."""
    return CUTS_PER_PAIR * n * n + FREE_CUTS


def largest_shape(name: str, n: int) -> tuple[int, int]:
    """The most rows and columns of a matrix, in a file about n facilities."""
    if name == "cuts":
        return most_cuts(n), n + 6
    if name == "regions":
        return min(MOST_REGIONS, 2**25 // n**2), n
    return n * n + 1, n * n if name == "F" else 2 * n + 1


def check_shape(name: str, rows: int, columns: int, n: int) -> None:
    most_rows, most_columns = largest_shape(name, n)
    require(rows <= most_rows and columns <= most_columns, f"its {name[:20]} is past the limit for n = {n}")


def check_group(order: int, orbits: int, regions: int, n: int) -> None:
    """A group that hardly shrinks the problem would only multiply the work."""
    useful = order * orbits**2 <= n**2 + n**4 // 400 + 1000
    require(useful and regions * n * order <= 2**25, f"its group is past the limit for n = {n}")
