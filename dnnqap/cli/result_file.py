"""The file of ``batch -o``: it grows a whole line at a time, and can be resumed."""

import csv
import json
import os
from pathlib import Path

from dnnqap.cli import figures
from dnnqap.conic.status import Status
from dnnqap.errors import InputError
from dnnqap.runs.records import Record
from dnnqap.system.files import cannot, is_stream, write_text

_UNFINISHED = (Status.ERROR, Status.INTERRUPTED)


class ResultFile:
    def __init__(self, path: Path, as_json: bool, columns: list[str]) -> None:
        self._path, self._as_json, self._columns = path, as_json, [*columns, "format_version"]
        self._lines = [] if as_json else [",".join(self._columns)]
        self.kept: list[Record] = []

    def key(self, name: str) -> str:
        """A name as this file spells it."""
        return name if self._as_json else figures.csv_cell(name).encode(errors="backslashreplace").decode()

    def read_finished(self, names: list[str]) -> None:
        """Keep every whole row, but for those of ``names`` that failed or were interrupted."""
        again = set(map(self.key, names))
        try:
            *lines, torn = self._path.read_bytes().decode("utf-8-sig", errors="replace").split("\n")
            lines = [line.rstrip("\r") for line in lines if line.strip()]
            opening = '{"instance": ' if self._as_json else self._lines[0]
            if not (lines[0].startswith(opening) if lines else opening.startswith(torn[: len(opening)])):
                raise ValueError
            if not self._as_json and lines[:1] not in ([], self._lines):
                raise ValueError
            for position, line in enumerate([*lines, torn][len(self._lines) :], start=len(self._lines)):
                record = self._parse(line, may_be_torn=position >= len(lines) - (not torn))
                if record and not (record["status"] in _UNFINISHED and record["instance"] in again):
                    self.kept.append(record)
                    self._lines.append(line)
        except OSError as error:
            raise cannot("read", self._path, error) from None
        except ValueError:
            raise InputError(
                f"{self._path}: cannot resume: not from `dnnqap batch -o` with these options; left as it is"
            ) from None

    def _parse(self, line: str, may_be_torn: bool) -> Record | None:
        try:
            record = (
                json.loads(line)
                if self._as_json
                else dict(zip(self._columns, *csv.reader([line]), strict=True))
            )
        except (ValueError, csv.Error):
            record = None
        if not isinstance(record, dict) or not record.get("format_version"):
            if may_be_torn:
                return None
            raise ValueError
        if list(record) != self._columns or str(record["format_version"]) != str(figures.FILE_VERSION):
            raise ValueError
        return record

    def start(self) -> None:
        write_text(self._path, "".join(f"{line}\n" for line in self._lines))

    def append(self, record: Record) -> None:
        as_line = figures.json_line if self._as_json else figures.csv_line
        line = as_line(record | {"format_version": figures.FILE_VERSION}, self._columns)
        try:
            with open(self._path, "ab") as stream:
                stream.write(f"{line}\n".encode(errors="backslashreplace"))
                stream.flush()
                if not is_stream(self._path):
                    os.fsync(stream.fileno())
        except OSError as error:
            raise cannot("write", self._path, error) from None
