"""The names of facilities and locations, made safe to print."""

from dnnqap.formats.plain_text import printable
from dnnqap.model.checks import labels_or_numbers
from dnnqap.model.instance import Instance, Labels


def shown_labels(instance: Instance) -> tuple[list[str], list[str]]:
    """Return the names of the facilities and of the locations, which are numbers from 1 if they have none."""
    return _shown(instance.facilities, instance.n), _shown(instance.locations, instance.n)


def _shown(labels: Labels, count: int) -> list[str]:
    return [printable(label) if label.strip() else '" "' for label in labels_or_numbers(labels, count)]


def titled(instance: Instance, text: str) -> str:
    """Put the instance's name before the text. Matrices from Python have none."""
    return f"{printable(instance.name)}: {text}" if instance.name else text
