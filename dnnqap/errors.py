"""What bad input raises, and wording that messages share."""


class InputError(ValueError):
    """Bad data or settings. The message is one line that names the source and the cause."""


class UnsuitableInstance(InputError):
    """A request that does not suit the instance, raised where its file name is not known."""


def counted(count: int, noun: str) -> str:
    """Join a count and its noun, as in ``1 node``, ``2 nodes`` and ``3 facilities``."""
    if count == 1:
        return f"1 {noun}"
    if noun.endswith("y"):
        return f"{count} {noun[:-1]}ies"
    return f"{count} {noun}es" if noun.endswith("s") else f"{count} {noun}s"
