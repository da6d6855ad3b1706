"""What bad input raises, and wording that messages share."""


class InputError(ValueError):
    """Bad data or settings. The message is one line that names the source and the cause."""


class UnsuitableInstance(InputError):
    """A request that does not suit the instance, raised where its file name is not known."""


def counted(count: int, noun: str) -> str:
    """``1 node``, ``2 nodes``, ``3 facilities``."""
    stem = noun[:-1] + "ie" if noun.endswith("y") else noun + "e" * noun.endswith("s")
    return f"{count} {noun}" if count == 1 else f"{count} {stem}s"
