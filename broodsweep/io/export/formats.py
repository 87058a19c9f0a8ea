"""Copy a cube into a CSV, Parquet or netCDF file, a piece at a time."""

import csv
import io
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet
import xarray as xr

from broodsweep.errors import BroodsweepError, suggestion
from broodsweep.io.export.rows import batches, real_parts
from broodsweep.io.output_files import replacing

# What a spreadsheet would run as a formula. A leading apostrophe keeps it text.
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"


def write_file(cube: xr.Dataset, path: Path) -> None:
    """Write the format that the ending of `path` names. The file appears whole or not at all."""
    writer = _WRITERS.get(path.suffix.lower())
    if writer is None:
        raise BroodsweepError(
            f"{path}: the name must end in {', '.join(_WRITERS)} to say which format to write."
        )
    with replacing(path) as draft:
        writer(cube, draft)


def choose(cube: xr.Dataset, variables: Sequence[str]) -> xr.Dataset:
    """The named variables and `status`, or all of them if none is named."""
    known = [str(name) for name in cube.data_vars]
    for name in variables:
        if name not in known:
            raise BroodsweepError(f"The cube has no variable '{name}'.{suggestion(name, known)}")
    return cube[list(dict.fromkeys(["status", *(variables or known)]))]


def stream_csv(cube: xr.Dataset, sink: BinaryIO) -> None:
    """Write UTF-8 text, with numbers that read back exactly and empty cells for NaN."""
    options = pyarrow.csv.WriteOptions(
        include_header=False, quoting_style="needed" if _needs_quotes(cube) else "none"
    )
    for number, batch in enumerate(batches(cube)):
        if number == 0:
            header = io.StringIO()
            names = _as_text(pa.array(batch.schema.names)).to_pylist()
            csv.writer(header, lineterminator="\n").writerow(names)
            sink.write(header.getvalue().encode())
        columns = [_as_text(column) for column in batch.columns]
        pyarrow.csv.write_csv(pa.record_batch(columns, batch.schema.names), sink, options)


def _needs_quotes(cube: xr.Dataset) -> bool:
    """Labels and the names of equilibria are users' text, which may hold commas and quotes."""
    words = "".join(array.attrs.get("flag_meanings", "") for array in cube.data_vars.values())
    has_labels = any(coord.dtype.kind not in "fiub" for coord in cube.coords.values())
    return has_labels or "," in words or '"' in words


def _as_text(column: pa.Array) -> pa.Array:
    if not pa.types.is_string(column.type):
        return column
    return pc.replace_substring_regex(column, _FORMULA, r"'\1")


def _write_csv(cube: xr.Dataset, path: Path) -> None:
    with path.open("wb") as sink:
        stream_csv(cube, sink)


def _write_parquet(cube: xr.Dataset, path: Path) -> None:
    rows = batches(cube)
    first = next(rows)
    schema = first.schema.with_metadata({"broodsweep": json.dumps(cube.attrs)})
    with pyarrow.parquet.ParquetWriter(path, schema) as writer:
        writer.write_batch(first)
        for batch in rows:
            writer.write_batch(batch)


def _write_netcdf(cube: xr.Dataset, path: Path) -> None:
    variables = {}
    for name, array in cube.data_vars.items():
        # dask then moves the data piece by piece, in whole multiples of the stored chunks.
        pieces = array if array.chunks else array.chunk("auto")
        for suffix, part in real_parts(pieces).items():
            variables[f"{name}{suffix}"] = part.assign_attrs(array.attrs)
    flat = xr.Dataset(variables, attrs=cube.attrs).drop_encoding()
    flat.attrs = {key: _netcdf_attribute(value) for key, value in flat.attrs.items()}
    for variable in flat.variables.values():
        variable.attrs = {
            # CF wants a flag's values in the variable's own type.
            key: np.array(value, variable.dtype)
            if key == "flag_values"
            else _netcdf_attribute(value)
            for key, value in variable.attrs.items()
        }
    flat.to_netcdf(path, engine="h5netcdf", compute=False).compute(scheduler="synchronous")


def _netcdf_attribute(value: Any) -> str | int | float:
    """netCDF holds no nested values, so these become JSON."""
    if isinstance(value, str | int | float) and not isinstance(value, bool):
        return value
    return json.dumps(value, default=lambda array: array.tolist())


_WRITERS: dict[str, Callable[[xr.Dataset, Path], None]] = {
    ".csv": _write_csv,
    ".parquet": _write_parquet,
    ".nc": _write_netcdf,
}
