"""Certified bounds and optimality proofs for the quadratic assignment problem.

The names below are the whole public API. They load on first use, so that ``dnnqap --help`` needs no numpy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.5.0"

_HOMES = {
    "solve": "api",
    "prove": "api",
    "verify": "api",
    "evaluate": "api",
    "read_instance": "formats.reading",
    "Instance": "model.instance",
    "solve_dnn": "programs.dnn",
    "solve_burer": "programs.burer",
    "DNNResult": "programs.attempts",
    "NewtonSettings": "conic.settings",
    "Result": "state.result",
    "Progress": "conic.status",
    "Status": "conic.status",
    "Verdict": "certificate.verdict",
    "InvalidCertificate": "certificate.validity",
    "InputError": "errors",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from dnnqap.api import evaluate as evaluate
    from dnnqap.api import prove as prove
    from dnnqap.api import solve as solve
    from dnnqap.api import verify as verify
    from dnnqap.certificate.validity import InvalidCertificate as InvalidCertificate
    from dnnqap.certificate.verdict import Verdict as Verdict
    from dnnqap.conic.settings import NewtonSettings as NewtonSettings
    from dnnqap.conic.status import Progress as Progress
    from dnnqap.conic.status import Status as Status
    from dnnqap.errors import InputError as InputError
    from dnnqap.formats.reading import read_instance as read_instance
    from dnnqap.model.instance import Instance as Instance
    from dnnqap.programs.attempts import DNNResult as DNNResult
    from dnnqap.programs.burer import solve_burer as solve_burer
    from dnnqap.programs.dnn import solve_dnn as solve_dnn
    from dnnqap.state.result import Result as Result


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'dnnqap' has no attribute {name!r}")
    return getattr(import_module(f"dnnqap.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
