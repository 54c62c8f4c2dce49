"""Sales that are too many for memory, which are read and kept in pieces."""

import io
from collections.abc import Iterable, Iterator

import polars as pl

from vmi_pipeline.ingest import limits
from vmi_pipeline.ingest.grid import Grid
from vmi_pipeline.ingest.layouts.overlaps import export_of
from vmi_pipeline.problems import FILE, ROW, Place

Loaded = tuple[Place, Grid | None]
_DAY = ["period", "retailer"]


def in_pieces(loaded: Iterable[Loaded]) -> Iterator[list[Loaded]]:
    """There is at least one, even if it is empty."""
    piece, rows = list[Loaded](), 0
    for place, grid in loaded:
        if rows >= limits.PIECE_ROWS:
            yield piece
            piece, rows = [], 0
        piece.append((place, grid))
        rows += grid.codes.height if grid else 0
    yield piece


def packed(rows: pl.DataFrame) -> bytes:
    """Row numbers take next to no room as differences."""
    rows = rows.with_columns(pl.col(ROW).diff().fill_null(pl.col(ROW)))
    rows.write_parquet(buffer := io.BytesIO(), statistics=False, compression_level=1)
    return buffer.getvalue()


def unpacked(piece: bytes) -> pl.DataFrame:
    return pl.read_parquet(io.BytesIO(piece)).with_columns(pl.col(ROW).cum_sum())


def with_overlaps_unpacked(rows: pl.DataFrame, pieces: list[bytes]) -> pl.DataFrame:
    """`rows`, and those of the pieces whose store and day are in two exports, which leave them."""
    days = [rows.select(*_DAY, FILE).unique()]
    days += [pl.read_parquet(io.BytesIO(own), columns=[*_DAY, FILE]).unique() for own in pieces]
    exports = pl.concat(days).select(*_DAY, export_of(pl.concat(days)[FILE])).unique()
    shared = exports.filter(pl.len().over(_DAY) > 1)
    for at, piece in enumerate(map(unpacked, pieces) if shared.height else ()):
        rows = pl.concat([rows, piece.join(shared, _DAY, "semi")])
        pieces[at] = packed(piece.join(shared, _DAY, "anti"))
    return rows
