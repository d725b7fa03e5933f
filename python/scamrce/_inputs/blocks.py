"""Dask collections, cut into blocks of rows that line up."""

import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import accumulate, pairwise
from typing import Any

from .frames import index_of, is_dask_frame, is_frame


def aligned_blocks(given: Mapping[str, Any]) -> list[tuple[int, dict[str, Any]]]:
    """Each block's first row and its part of each argument. The first lazy one sets the cuts."""
    import dask
    import dask.array as da

    tables = {
        name: value if is_frame(value) else da.asarray(value) for name, value in given.items()
    }
    lengths = dask.compute({name: _block_lengths(table) for name, table in tables.items()})[0]
    lazy = [name for name, value in given.items() if dask.is_dask_collection(value)]
    leading = tuple(lengths[next(iter(lazy or given))])
    for name, own in lengths.items():
        if sum(own) != sum(leading):
            raise ValueError(
                f"{name} has {sum(own)} rows but needs {sum(leading)}. Give each array one row for "
                "each observation; if unknown, call compute_chunk_sizes() on it."
            )
    parts = {name: _cut(table, tuple(lengths[name]), leading) for name, table in tables.items()}
    return [
        (first, {name: blocks[k] for name, blocks in parts.items()})
        for k, (first, _) in enumerate(_ranges(leading))
    ]


@contextmanager
def counting_rows_from(first: int) -> Iterator[None]:
    """Make errors about a block name the row of the whole data."""
    try:
        yield
    except ValueError as error:
        message = re.sub(r"(?<= in row )\d+", lambda row: str(int(row[0]) + first), str(error))
        raise ValueError(message) from None


def _ranges(lengths: tuple[int, ...]) -> list[tuple[int, int]]:
    return list(pairwise(accumulate(lengths, initial=0)))


def _block_lengths(table: Any) -> Any:
    if is_dask_frame(table):
        return table.map_partitions(len)
    return (len(table),) if is_frame(table) else table.chunks[0]


def _cut(table: Any, own: tuple[int, ...], wanted: tuple[int, ...]) -> list[Any]:
    import dask

    if not is_frame(table):
        return list(table.rechunk((wanted, -1)[: table.ndim]).to_delayed().ravel())
    if not is_dask_frame(table):
        rows = table if index_of(table) is None else table.iloc
        return [dask.delayed(rows[first:end], traverse=False) for first, end in _ranges(wanted)]
    partitions: list[Any] = table.to_delayed()
    if own == wanted:
        return partitions
    held = list(zip(partitions, _ranges(own), strict=True))
    return [
        dask.delayed(_join)(
            [
                partition.iloc[max(first - start, 0) : end - start]
                for partition, (start, stop) in held
                if start <= end and first <= stop
            ]
        )
        for first, end in _ranges(wanted)
    ]


def _join(pieces: list[Any]) -> Any:
    return sys.modules["pandas"].concat([piece for piece in pieces if len(piece)] or pieces)
