"""From a command's arguments to an instance, and the check of its output paths."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import click

from dnnqap.cli.options import Inputs
from dnnqap.cli.terminal import say
from dnnqap.errors import InputError, UnsuitableInstance
from dnnqap.formats.dat import read_instance
from dnnqap.formats.sheets import read_sheets
from dnnqap.formats.text import display_name
from dnnqap.model.checks import checked_pairs
from dnnqap.model.instance import Instance, Pairs
from dnnqap.qaplib.folder import locate
from dnnqap.system.files import check_writable, is_stream


@dataclass(frozen=True)
class Source:
    instance: Instance
    paths: list[str]

    def __str__(self) -> str:
        return ", ".join(map(display_name, self.paths))

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except UnsuitableInstance as error:
            raise InputError(f"{self}: {error}") from None


def read_source(inputs: Inputs) -> Source:
    sheets = [path for path in (inputs.flow, inputs.distance, inputs.linear) if path]
    if inputs.file is not None and not sheets:
        path = locate(inputs.file)
        if path != inputs.file and not inputs.quiet:
            say(f"reading {path}")
        return Source(read_instance(path), [path])
    if inputs.file is None and inputs.flow and inputs.distance:
        return Source(read_sheets(inputs.flow, inputs.distance, inputs.linear), sheets)
    raise click.UsageError("give either an instance FILE, or --flow and --distance")


def read_source_before_last(files: tuple[str, ...], inputs: Inputs, last: str) -> Source:
    """For ``FILE OTHER``, where --flow and --distance may stand in for FILE."""
    if len(files) != (1 if inputs.flow or inputs.distance else 2):
        raise click.UsageError(f"give an instance FILE (or --flow and --distance), and then a {last}")
    return read_source(replace(inputs, file=files[0] if len(files) == 2 else None))


def fixed_pairs(texts: tuple[str, ...], source: Source) -> Pairs:
    instance = source.instance

    def index(word: str, labels: tuple[str, ...]) -> int | None:
        word = word.strip()
        if labels.count(word) == 1:
            return labels.index(word)
        return int(word) - 1 if word.isdecimal() and len(word) < 9 and 1 <= int(word) <= instance.n else None

    def pair(text: str) -> tuple[int, int]:
        for colon in (position for position, character in enumerate(text) if character == ":"):
            facility = index(text[:colon], instance.facilities)
            location = index(text[colon + 1 :], instance.locations)
            if facility is not None and location is not None:
                return facility, location
        raise InputError(
            f"--fix {text} is not FACILITY:LOCATION, each a label or a number from 1 to {instance.n}"
        )

    try:
        return checked_pairs([pair(text) for text in texts], instance.n)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def check_outputs(outputs: Iterable[Path | None], inputs: list[str]) -> None:
    taken = {os.path.realpath(path) for path in inputs}
    for path in filter(None, outputs):
        check_writable(path)
        if os.path.realpath(path) in taken and not is_stream(path):
            raise InputError(f"{path}: cannot write: this command also uses that file for something else")
        taken.add(os.path.realpath(path))
