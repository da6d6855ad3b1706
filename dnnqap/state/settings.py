"""How a user wants a problem solved, validated once. The problem itself is a ``Request``."""

from dataclasses import dataclass
from pathlib import Path

from dnnqap.conic.settings import RunSettings, require_number
from dnnqap.errors import InputError
from dnnqap.nodes.rules import TreeRules


@dataclass(frozen=True, kw_only=True)
class TreeSettings:
    node_limit: int | None = None
    gap: float | None = None
    """The relative gap to stop at. None asks for the optimum, but gives up on ties in the last digits."""
    jobs: int = 1
    cluster: str | None = None
    estimate: bool = False
    rules: TreeRules = TreeRules()
    """Only tests and the ablation benchmark change these."""

    def __post_init__(self) -> None:
        require_number("node_limit", self.node_limit, least=0, whole=True, optional=True)
        require_number("gap", self.gap, least=0, optional=True)
        require_number("jobs", self.jobs, least=1, whole=True)


@dataclass(frozen=True, kw_only=True)
class Settings(RunSettings):
    target: float | None = None
    early_stop: bool = True
    seed: int = 0
    search: bool = True
    cuts: bool = False
    checkpoint: Path | None = None
    certificate: Path | None = None
    """The run writes its certificate here, or with a tree its whole proof."""
    memory: float | None = None
    """The run may use this many bytes. By default it may use what is free."""
    tree: TreeSettings | None = None
    """None where the run ends at the root."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("target", self.target, optional=True)
        require_number("seed", self.seed, least=0, whole=True)
        if self.method == "newton" and (self.with_cuts or self.checkpoint):
            raise InputError("cuts, proofs by branching and checkpoints need the default method, splitting")

    @property
    def ends_at_a_proof(self) -> bool:
        """Whether the run stops once its bound meets the best cost, even with the relaxation unsolved."""
        return self.early_stop or self.tree is not None

    @property
    def with_cuts(self) -> bool:
        return self.cuts or self.tree is not None

    @property
    def journal(self) -> Path | None:
        """A tree gathers its evidence in this file, beside the checkpoint."""
        return Path(f"{self.checkpoint}.journal") if self.checkpoint else None
