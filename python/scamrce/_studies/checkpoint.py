"""A study's finished replicates, one JSON line each. docs/files.md describes the format."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._support.files import replacing
from .._support.warnings import warn
from .identity import FunctionIdentity, Identity
from .scenarios import Scenario

Key = tuple[str, int]  # A scenario's identity, and a replicate.
Rows = list[dict[str, Any]]

_FORMAT = "scamrce study"
_VERSION = 2


class Checkpoint:
    def __init__(
        self,
        location: str | os.PathLike[str],
        function: Callable[..., Any],
        scenarios: dict[str, Scenario],
        seed: int,
    ) -> None:
        path = Path(location)
        self._path = path / "study.jsonl" if path.is_dir() else path
        self._name = f"checkpoint {str(self._path)!r}"
        self._study = {
            "function": FunctionIdentity().of(function),
            "scenarios": Identity().digest(set(scenarios)),
            "seed": seed,
        }
        self.finished: dict[Key, Rows] = {}
        if not self._path.exists() or self._path.stat().st_size == 0:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._rewrite()
            return
        header, ends_a_line = self._read()
        if header.get("format_version") == 1:
            self._upgrade(header, function, scenarios)
            return
        self._require_same(header, self._study)
        if not ends_a_line:
            self._append(b"\n")

    def add(self, key: Key, rows: Rows) -> None:
        """Once this returns, the system has the line, and killing the process cannot lose it."""
        self._append(_entry(key, rows))

    def _append(self, text: bytes) -> None:
        with self._path.open("ab") as file:
            file.write(text)

    def _rewrite(self) -> None:
        with replacing(self._path) as file:
            file.write(_line({"format": _FORMAT, "format_version": _VERSION, **self._study}))
            file.writelines(_entry(key, rows) for key, rows in self.finished.items())

    def _read(self) -> tuple[dict[str, Any], bool]:
        with self._path.open("rb") as file:
            line = file.readline(10_000)
            header = _parse(line)
            if header.get("format") != _FORMAT:
                raise ValueError(
                    f"{self._name} is not a study's checkpoint. Choose another location."
                )
            if header.get("format_version") not in (1, _VERSION):
                raise ValueError(f"{self._name} was written by a newer scamrce. Upgrade scamrce.")
            for line in file:
                entry = _parse(line)
                # A line that was cut short is a replicate to run again.
                if {"scenario", "replicate", "rows"} <= entry.keys():
                    self.finished[entry["scenario"], entry["replicate"]] = entry["rows"]
        return header, line.endswith(b"\n")

    def _require_same(self, header: dict[str, Any], study: dict[str, Any]) -> None:
        if changed := [part for part, value in study.items() if header.get(part) != value]:
            raise ValueError(
                f"{self._name} is from a different study: its {' and '.join(changed)} changed. "
                "Choose another location, or delete it to start again."
            )

    def _upgrade(
        self, header: dict[str, Any], function: Callable[..., Any], scenarios: dict[str, Scenario]
    ) -> None:
        """Give each result its scenario's new identity, if version 1 can vouch for it."""
        from .version1 import old_digests

        old = old_digests(function, scenarios)
        self._require_same(header, self._study | {"function": old.function, "scenarios": old.whole})
        # Doubtful results stay in the file, under a name that no scenario has.
        self.finished = {
            (old.identities.get(digest, f"version 1: {digest}"), replicate): rows
            for (digest, replicate), rows in self.finished.items()
        }
        if doubtful := sum(identity not in scenarios for identity, _ in self.finished):
            warn(
                f"{self._name} has format version 1, which could not tell lambdas, closures or "
                f"bound methods apart. The {doubtful} replicates that depend on one run again, "
                "and their old results stay in the file.",
                UserWarning,
            )
        self._rewrite()


def _entry(key: Key, rows: Rows) -> bytes:
    return _line({"scenario": key[0], "replicate": key[1], "rows": rows})


def _line(entry: dict[str, Any]) -> bytes:
    return json.dumps(entry).encode() + b"\n"


def _parse(line: bytes) -> dict[str, Any]:
    try:
        entry = json.loads(line)
    except ValueError:
        return {}
    return entry if isinstance(entry, dict) else {}
