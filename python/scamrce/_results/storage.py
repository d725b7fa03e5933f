"""Fits as .npz files. docs/files.md describes the format."""

import json
import math
import os
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._inputs.arrays import Array
from .._support.files import replacing
from .fit import Fit
from .path import Grid, Path, assemble
from .record import Columns, Context, Record

_VERSION = 1
_SPARSE = ("links", "omega")
_PARTS = ("starts", "indices", "values")
# With one row, or one value, for each fit.
_VECTORS = ("x_mean", "x_scale", "y_mean")
_SCALARS = (
    "classical",
    "lambda_gamma",
    "lambda_omega",
    "objective",
    "loss",
    "gap",
    "stationarity",
    "status",
    "n_iter",
    "seconds",
)
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
)


def save(path: str | os.PathLike[str], fits: Sequence[Fit], shape: tuple[int, ...]) -> None:
    if not fits:
        raise ValueError("There are no fits to save. Take a slice that is not empty.")
    records, context = [fit._record for fit in fits], fits[0]._context
    arrays: dict[str, Any] = {
        "format_version": _VERSION,
        "shape": np.array(shape, dtype=np.int64),
        "names": json.dumps([context.x_names, context.y_names]),
        "n_samples": context.n_samples,
        "fit_intercept": context.fit_intercept,
        "trace_lengths": [len(record.trace) for record in records],
        "trace": np.array([row for record in records for row in record.trace], dtype=np.float64),
    }
    for name in _VECTORS + _SCALARS:
        arrays[name] = np.array([getattr(record, name) for record in records])
    for name in _SPARSE:
        for k, part in enumerate(_PARTS):
            arrays[f"{name}_{part}"] = np.concatenate([getattr(each, name)[k] for each in records])
    with replacing(path) as file:
        np.savez_compressed(file, **arrays)


def load(path: str | os.PathLike[str]) -> Fit | Path | Grid:
    """Read what `Fit.save`, `Path.save` or `Grid.save` wrote. It runs no code from the file."""
    with open(path, "rb") as file:
        try:
            with np.load(file, allow_pickle=False) as archive:
                version = int(archive["format_version"])
                if version <= _VERSION:
                    return _read(dict(archive))
        except _DAMAGE as error:
            raise ValueError(
                f"{os.fspath(path)!r} is damaged, or was not saved by scamrce. "
                "Restore it from a copy, or fit again."
            ) from error
    raise ValueError(
        f"{os.fspath(path)!r} has format version {version}, but this scamrce reads up to "
        f"{_VERSION}. Upgrade scamrce."
    )


def _require(condition: Any) -> None:
    if not condition:
        raise ValueError("Its arrays disagree.")


def _read_sparse(arrays: Mapping[str, Array], name: str, rows: int, q: int) -> list[Columns]:
    starts, indices, values = (arrays[f"{name}_{part}"] for part in _PARTS)
    starts = starts.reshape(-1, q + 1)
    ends = np.cumsum(starts[:, -1])
    _require(not starts[:, 0].any() and (np.diff(starts) >= 0).all())
    _require(ends[-1] == len(indices) == len(values) and np.isfinite(values).all())
    _require(((indices >= 0) & (indices < rows)).all())
    return list(zip(starts, np.split(indices, ends[:-1]), np.split(values, ends[:-1]), strict=True))


def _read(arrays: Mapping[str, Array]) -> Fit | Path | Grid:
    shape = tuple(arrays["shape"].tolist())
    p, q = arrays["x_mean"].shape[1], arrays["y_mean"].shape[1]
    x_names, y_names = (names and tuple(names) for names in json.loads(arrays["names"].item()))
    _require(len(shape) <= 2 and arrays["x_scale"].shape == arrays["x_mean"].shape)
    _require(len(x_names or range(p)) == p and len(y_names or range(q)) == q)
    context = Context(x_names, y_names, arrays["n_samples"].item(), bool(arrays["fit_intercept"]))
    traces = np.split(arrays["trace"], np.cumsum(arrays["trace_lengths"])[:-1])
    fields: dict[str, Any] = {
        "links": _read_sparse(arrays, "links", p, q),
        "omega": _read_sparse(arrays, "omega", q, q),
        "trace": [[(*row[:4], int(row[4]), row[5]) for row in rows.tolist()] for rows in traces],
        **{name: arrays[name] for name in _VECTORS},
        **{name: arrays[name].tolist() for name in _SCALARS},
    }
    columns = zip(*(fields[name] for name in Record._fields), strict=True)
    fits = [Fit(Record(*values), context) for values in columns]
    _require(len(fits) == math.prod(shape))
    return assemble(fits, shape)
