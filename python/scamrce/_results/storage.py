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
from .._inputs.context import Context
from .._support.files import replacing
from .record import Columns, Iteration, Record

_VERSION = 2
_TRACE_COLUMNS = tuple(Iteration.__annotations__)
_ARRAY_KEY = "$array"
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
_CODECS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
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


def write(path: str | os.PathLike[str], records: Sequence[Record], shape: tuple[int, ...]) -> None:
    if not records:
        raise ValueError("There are no fits to save. Take a slice that is not empty.")
    context = records[0].context
    trace: list[Any] = [row for record in records for row in record.trace]
    arrays: dict[str, Any] = {
        "format_version": 1,  # The oldest that holds the content, which more releases can read.
        "shape": np.array(shape, dtype=np.int64),
        "names": json.dumps([context.x_names, context.y_names]),
        "n_samples": context.n_samples,
        "fit_intercept": context.fit_intercept,
        "trace_lengths": [len(record.trace) for record in records],
        "trace": np.array([[row[name] for name in _TRACE_COLUMNS] for row in trace], np.float64),
    }
    if context.extras or any(record.extras for record in records):
        extras = {"shared": context.extras, "fits": [record.extras for record in records]}
        arrays |= {"format_version": _VERSION, **_pack(extras)}
    for name in _VECTORS + _SCALARS:
        arrays[name] = np.array([getattr(record, name) for record in records])
    for name in _SPARSE:
        for k, part in enumerate(_PARTS):
            arrays[f"{name}_{part}"] = np.concatenate([getattr(each, name)[k] for each in records])
    with replacing(path) as file:
        np.savez_compressed(file, **arrays)


def _pack(extras: Any) -> dict[str, Any]:
    """JSON in which each array is replaced by the name under which it is stored."""
    arrays: dict[str, Any] = {}

    def store(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype.hasobject:
            raise TypeError(f"A {type(value).__name__} is not plain data, so it cannot be saved.")
        name = f"extra_{len(arrays)}"
        arrays[name] = value
        return {_ARRAY_KEY: name}

    text = json.dumps(extras, default=store)
    return arrays | {"extras": np.bytes_(text.encode())}


def _unpack(arrays: Mapping[str, Array]) -> Any:
    def restore(item: dict[str, Any]) -> Any:
        return arrays[item[_ARRAY_KEY]] if item.keys() == {_ARRAY_KEY} else item

    return json.loads(arrays["extras"].item(), object_hook=restore)


def read(path: str | os.PathLike[str]) -> tuple[list[Record], tuple[int, ...]]:
    """The records, and the shape of the container that held them."""
    with open(path, "rb") as file:
        try:
            with np.load(file, allow_pickle=False) as archive:
                # A damaged header may name another codec, which raises errors of its own.
                _require(all(part.compress_type in _CODECS for part in archive.zip.infolist()))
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


def _read(arrays: Mapping[str, Array]) -> tuple[list[Record], tuple[int, ...]]:
    shape = tuple(arrays["shape"].tolist())
    p, q = arrays["x_mean"].shape[1], arrays["y_mean"].shape[1]
    x_names, y_names = (names and tuple(names) for names in json.loads(arrays["names"].item()))
    _require(len(shape) <= 2 and arrays["x_scale"].shape == arrays["x_mean"].shape)
    _require(len(x_names or range(p)) == p and len(y_names or range(q)) == q)
    size = len(arrays["status"])
    extras = (
        _unpack(arrays) if arrays["format_version"] > 1 else {"shared": {}, "fits": [{}] * size}
    )
    n_samples, fit_intercept = arrays["n_samples"].item(), bool(arrays["fit_intercept"])
    context = Context((p, q), x_names, y_names, n_samples, fit_intercept, dict(extras["shared"]))
    traces = np.split(arrays["trace"], np.cumsum(arrays["trace_lengths"])[:-1])
    fields: dict[str, Any] = {
        "links": _read_sparse(arrays, "links", p, q),
        "omega": _read_sparse(arrays, "omega", q, q),
        "trace": [[_iteration(row) for row in rows.tolist()] for rows in traces],
        "extras": map(dict, extras["fits"]),
        **{name: arrays[name] for name in _VECTORS},
        **{name: arrays[name].tolist() for name in _SCALARS},
    }
    records = [
        Record(context, **dict(zip(fields, values, strict=True)))
        for values in zip(*fields.values(), strict=True)
    ]
    _require(len(records) == math.prod(shape))
    return records, shape


def _iteration(values: list[float]) -> dict[str, float]:
    row = dict(zip(_TRACE_COLUMNS, values, strict=True))
    return row | {"inner_iterations": int(row["inner_iterations"])}
