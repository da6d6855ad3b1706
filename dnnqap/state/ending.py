"""How a stage of the root, a whole root or a tree has ended."""

from dataclasses import dataclass

from dnnqap.conic.status import Status
from dnnqap.tree.estimate import Estimate


@dataclass(frozen=True, eq=False, kw_only=True)
class Ending:
    status: Status
    summary: str = ""
    """It takes the place of the usual words for the status."""
    notes: tuple[str, ...] = ()
    """These say what the user should know of this ending."""
    details: tuple[str, ...] = ()
    """These say how the bound was reached."""
    stages: tuple[str, ...] = ()
    """These are the names of the root's stages that ran."""
    is_final: bool = False
    """This is true if no later stage of the root could add anything."""
    has_ties: bool = False
    """This is true if a tree has closed all but the last digits of the gap."""
    failure: str = ""
    """This says what went wrong beside the mathematics, if anything did."""
    estimate: Estimate | None = None
