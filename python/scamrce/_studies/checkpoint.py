"""A study's finished replicates, one JSON line each. docs/files.md describes the format."""

import json
import os
from pathlib import Path
from typing import Any

from .._support.files import replacing

Key = tuple[str, int]  # A scenario's fingerprint, and a replicate.
Rows = list[dict[str, Any]]

_FORMAT = "scamrce study"
_VERSION = 1


class Checkpoint:
    def __init__(self, location: str | os.PathLike[str], identity: dict[str, Any]) -> None:
        path = Path(location)
        self._path = path / "study.jsonl" if path.is_dir() else path
        self.finished: dict[Key, Rows] = {}
        if self._path.exists() and self._path.stat().st_size > 0:
            self._read(identity)
        else:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(self._path) as file:
                file.write(_line({"format": _FORMAT, "format_version": _VERSION, **identity}))

    def add(self, key: Key, rows: Rows) -> None:
        """Once this returns, the system has the line, and killing the process cannot lose it."""
        with self._path.open("ab") as file:
            file.write(_line({"scenario": key[0], "replicate": key[1], "rows": rows}))

    def _read(self, identity: dict[str, Any]) -> None:
        with self._path.open("rb") as file:
            line = file.readline(10_000)
            self._check_header(_parse(line), identity)
            for line in file:
                entry = _parse(line)
                # A line that was cut short is a replicate to run again.
                if {"scenario", "replicate", "rows"} <= entry.keys():
                    self.finished[entry["scenario"], entry["replicate"]] = entry["rows"]
        if not line.endswith(b"\n"):
            with self._path.open("ab") as file:
                file.write(b"\n")

    def _check_header(self, header: dict[str, Any], identity: dict[str, Any]) -> None:
        name = f"checkpoint {str(self._path)!r}"
        if header.get("format") != _FORMAT:
            raise ValueError(f"{name} is not a study's checkpoint. Choose another location.")
        if header.get("format_version") != _VERSION:
            raise ValueError(f"{name} was written by a newer scamrce. Upgrade scamrce.")
        if changed := [part for part, value in identity.items() if header.get(part) != value]:
            raise ValueError(
                f"{name} is from a different study: its {' and '.join(changed)} changed. "
                "Choose another location, or delete it to start again."
            )


def _line(entry: dict[str, Any]) -> bytes:
    return json.dumps(entry).encode() + b"\n"


def _parse(line: bytes) -> dict[str, Any]:
    try:
        entry = json.loads(line)
    except ValueError:
        return {}
    return entry if isinstance(entry, dict) else {}
