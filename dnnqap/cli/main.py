"""The ``dnnqap`` command, and the one place where errors become a line and an exit code."""

import logging
import sys

import click

from dnnqap import __version__
from dnnqap.cli import batch, evaluate, export, fetch, prove, show, solve, verify
from dnnqap.cli.terminal import say
from dnnqap.errors import InputError
from dnnqap.system.address_space import load_libraries_within_limit
from dnnqap.system.allocator import keep_freed_memory
from dnnqap.system.background import exit_process


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__, prog_name="dnnqap")
def dnnqap() -> None:
    """Certified bounds and optimality proofs for the quadratic assignment problem.

    \b
      dnnqap fetch              install QAPLIB in qaplib_data/
      dnnqap solve rou12.dat    a lower bound and a permutation
      dnnqap prove nug15.dat    branch until the permutation is proved
    """


for module in solve, prove, batch, verify, show, evaluate, export, fetch:
    dnnqap.add_command(module.command)


def _set_up_process() -> None:
    """Make the settings that hold for the whole process, which the library leaves to its host."""
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    keep_freed_memory()
    logging.disable()  # Dask would log tracebacks of failures that the command reports in one line.
    load_libraries_within_limit()


def main() -> None:
    # With None, click reads the arguments itself and expands the wildcards that Windows' shells leave alone.
    arguments = None if sys.argv[1:] else ["--help"]
    try:
        _set_up_process()
        code = dnnqap.main(arguments, prog_name="dnnqap", standalone_mode=False)
    except click.ClickException as error:
        say(f"error: {error.format_message()}")
        code = 2
    except InputError as error:
        say(f"error: {error}")
        code = 2
    except MemoryError:
        say("error: out of memory")
        code = 2
    except click.Abort:
        code = 130
    exit_process(code or 0)
