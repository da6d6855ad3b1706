"""What a user may choose about a run, validated once."""

import math
from dataclasses import dataclass
from pathlib import Path

from dnnqap.conic.settings import RunSettings, require_number
from dnnqap.errors import InputError
from dnnqap.tree.rules import TreeRules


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
    start: tuple[int, ...] | None = None
    """A permutation to begin with, in the user's terms and counted from 0."""
    today: tuple[int, ...] | None = None
    """Today's location of each real facility. Of equally good layouts, the nearest to it is reported."""
    cuts: bool = False
    maximize: bool = False
    fixed: tuple[tuple[int, int], ...] = ()
    forbidden: tuple[tuple[int, int], ...] = ()
    checkpoint: Path | None = None
    certificate: Path | None = None
    """The run writes its certificate here, or with a tree its whole proof."""
    evidence_folder: Path | None = None
    """A batch writes each instance's certificate or proof into this folder."""
    is_remote: bool = False
    """This is true if the run is on a worker of a cluster, which cannot write the user's files."""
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
    def as_given(self) -> bool:
        """Whether the problem is the instance itself, so that its known costs apply."""
        return not (self.maximize or self.fixed or self.forbidden)

    @property
    def root_seconds(self) -> float:
        """The root's time limit. An estimate has none, since a root that is cut short has another tree."""
        return math.inf if self.tree and self.tree.estimate else self.seconds_allowed

    @property
    def ends_at_a_proof(self) -> bool:
        """Whether the run stops once its bound meets the best cost, even with the relaxation unsolved."""
        return self.early_stop or self.tree is not None

    @property
    def with_cuts(self) -> bool:
        return self.cuts or self.tree is not None


def journal_path(checkpoint: Path) -> Path:
    return Path(f"{checkpoint}.journal")
