"""Parquet files."""

import io
from pathlib import Path

from ....grids.common.errors import InputError
from ....grids.common.files import MAX_BYTES
from .cells import MAX_ROWS, Rows, as_text


def parquet_rows(path: Path, data: bytes) -> Rows:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        if file.metadata.num_rows > MAX_ROWS or sum(g.total_byte_size for g in groups) > MAX_BYTES:
            raise InputError(
                f"{path} passes the limit of {MAX_ROWS:,} rows or {MAX_BYTES:,} bytes."
            )
        table = file.read()
        columns = [map(as_text, column.to_pylist()) for column in table.columns]
    except InputError:
        raise
    except (OSError, ValueError, OverflowError, KeyError, pa.ArrowException) as error:
        raise InputError(f"{path} is cut short or damaged: {error}") from None
    # A column's zone goes into its header, where the time parser looks for one.
    names = [
        f"{field.name} ({field.type.tz})"
        if "/" in str(getattr(field.type, "tz", ""))
        else field.name
        for field in table.schema
    ]
    return [names, *map(list, zip(*columns, strict=True))]
