"""The file of ``batch -o``, which grows by a whole line at a time and can be resumed."""

import csv
import json
import os
from pathlib import Path

from dnnqap.cli import rows
from dnnqap.conic.status import Status
from dnnqap.errors import InputError
from dnnqap.state.records import QUICK_BOUNDS, Record
from dnnqap.system.files import cannot, is_stream, write_text

VERSION = 2
"""Each row has this in its column ``format_version``. Version 1 had no columns for the quick bounds."""
_UNFINISHED = (Status.ERROR, Status.INTERRUPTED)
_JSON_OPENING = '{"instance": '


class _ForeignFile(Exception):
    """The file was not written by a batch with these options."""


class ResultFile:
    def __init__(self, path: Path, as_json: bool, columns: list[str]) -> None:
        self._path, self._as_json = path, as_json
        self._columns = [*columns, "format_version"]
        self._columns_by_version = {
            "1": [name for name in self._columns if name not in QUICK_BOUNDS],
            str(VERSION): self._columns,
        }
        self.kept: list[Record] = []
        """These rows of an earlier run stay. Those from CSV hold their cells as text."""

    def key(self, name: str) -> str:
        """Return an instance's name as this file spells it."""
        return name if self._as_json else rows.csv_cell(name).encode(errors="backslashreplace").decode()

    def read_finished(self, names: list[str]) -> None:
        """Keep every whole row, except for those of ``names`` that failed or were interrupted."""
        try:
            records = self._records(self._path.read_bytes().decode("utf-8-sig", errors="replace"))
        except OSError as error:
            raise cannot("read", self._path, error) from None
        except _ForeignFile:
            raise InputError(
                f"{self._path}: cannot resume: not from `dnnqap batch -o` with these options; left as it is"
            ) from None
        in_this_batch = set(map(self.key, names))
        for record in records:
            runs_again = record["status"] in _UNFINISHED and record["instance"] in in_this_batch
            if not runs_again:
                self.kept.append(record)

    def _records(self, text: str) -> list[Record]:
        """Return the whole rows. The last line may have been torn by a crash, and is then left out."""
        lines = [line.rstrip("\r") for line in text.split("\n") if line.strip()]
        headers = [",".join(columns) for columns in self._columns_by_version.values()]
        openings = [_JSON_OPENING] if self._as_json else headers
        if not lines or ("\n" not in text and any(opening.startswith(lines[0]) for opening in openings)):
            return []  # The crash came while the first line was written.
        if self._as_json and lines[0].startswith(_JSON_OPENING):
            records = [_json_record(line) for line in lines]
        elif not self._as_json and lines[0] in headers:
            records = [_csv_record(line, lines[0].split(",")) for line in lines[1:]]
        else:
            raise _ForeignFile
        if records and not records[-1].get("format_version"):
            records.pop()
        for record in records:
            if list(record) != self._columns_by_version.get(str(record.get("format_version"))):
                raise _ForeignFile
        return records

    def start(self) -> None:
        """Write the kept rows in today's version. A column that theirs did not have stays empty."""
        lines = [] if self._as_json else [",".join(self._columns)]
        as_line = rows.json_line if self._as_json else _line_of_cells
        lines += [as_line(record | {"format_version": VERSION}, self._columns) for record in self.kept]
        write_text(self._path, "".join(f"{line}\n" for line in lines))

    def append(self, record: Record) -> None:
        as_line = rows.json_line if self._as_json else rows.csv_line
        line = as_line(record | {"format_version": VERSION}, self._columns)
        try:
            with open(self._path, "ab") as stream:
                stream.write(f"{line}\n".encode(errors="backslashreplace"))
                stream.flush()
                if not is_stream(self._path):
                    os.fsync(stream.fileno())
        except OSError as error:
            raise cannot("write", self._path, error) from None


def _json_record(line: str) -> Record:
    """Return the record on this line, or an empty one if it holds none."""
    try:
        record = json.loads(line)
    except ValueError:
        return {}
    return record if isinstance(record, dict) else {}


def _csv_record(line: str, columns: list[str]) -> Record:
    """Return the cells on this line by their column, or no cells if their number is wrong."""
    try:
        cells = next(csv.reader([line]))
    except csv.Error:
        return {}
    return dict(zip(columns, cells)) if len(cells) == len(columns) else {}


def _line_of_cells(record: Record, columns: list[str]) -> str:
    """Write cells that were read from CSV as they were. A negative number must not get an apostrophe."""
    return rows.joined_cells(str(record.get(name, "")) for name in columns)
