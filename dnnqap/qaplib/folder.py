"""Where installed instances are found."""

import os

from dnnqap.errors import InputError

DATA_FOLDER = "qaplib_data"


def locate(name: str) -> str:
    """Return the path itself, unless it is a bare name that only a data folder holds."""
    if name == "-" or os.path.exists(name) or os.path.dirname(name):
        return name
    for folder in filter(None, (DATA_FOLDER, os.environ.get("DNNQAP_DATA"))):
        for suffix in "", ".dat":
            candidate = os.path.join(folder, name + suffix)
            if os.path.isfile(candidate):
                return candidate
    raise InputError(
        f"{name}: no such file here, in {DATA_FOLDER}/ or in $DNNQAP_DATA; `dnnqap fetch` installs QAPLIB"
    )
