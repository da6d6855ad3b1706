"""A digest of the package's source, by which the machines of a cluster tell that they run the same code."""

import hashlib
from pathlib import Path


def digest_of(package: Path) -> str:
    """Hash the modules in this folder. Neither the folder's place nor the line endings count."""
    modules = {path.relative_to(package).with_suffix("").parts: path for path in package.rglob("*.py")}
    digest = hashlib.sha256()
    for parts in sorted(modules):
        if all(part.isidentifier() for part in parts):  # an editor's backups cannot be imported
            text = modules[parts].read_bytes().replace(b"\r\n", b"\n")
            digest.update(".".join(parts).encode() + hashlib.sha256(text).digest())
    return digest.hexdigest()[:12]


DIGEST = digest_of(Path(__file__).parent.parent)
"""It is taken once, so a worker that outlives an upgrade still reports the code that it has loaded."""
