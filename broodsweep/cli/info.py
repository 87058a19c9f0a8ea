"""`broodsweep info`."""

import json
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import xarray as xr

from broodsweep.cli.console import show, show_table
from broodsweep.io.cube.provenance import Provenance
from broodsweep.io.cube.verifying import verify
from broodsweep.sweeps.report import Report, report
from broodsweep.sweeps.wording import rate_text, size_text, time_text

_LISTED = 10  # chunks named in a list of faults


def show_cube(location: str) -> None:
    found = report(location)
    cube = found.cube
    show_table(_overview(location, found))
    axes = [name for name, coord in cube.coords.items() if coord.attrs.get("role") != "extra"]
    show_table([_axis(name, cube[name]) for name in axes], "Axes")
    show_table([_variable(name, cube) for name in cube.data_vars], "Variables")
    for variable, counts in found.counts.items():
        cells = cube[variable].size
        rows = [(flag, f"{n:,}", _share(n, cells)) for flag, n in counts.items() if n]
        show_table(rows, f"{'Points' if cells == found.points else 'Entries'} by {variable}")
    for advice in found.advice:
        show(f"\n{advice}")


def verify_cube(location: str) -> bool:
    """Say what the checksums show, and whether the cube is whole."""
    found = verify(location)
    for fault, keys in (("missing", found.missing), ("damaged", found.damaged)):
        if keys:
            more = ", …" if len(keys) > _LISTED else ""
            show(f"{len(keys):,} {fault}: {', '.join(keys[:_LISTED])}{more}")
    if found.pending:
        show(f"{found.pending:,} of {found.chunks:,} chunks have not been computed yet.")
    if found.sound:
        show(f"All {found.chunks:,} chunks are there and match their checksums.")
    elif found.noted:
        show("Run the same sweep again to complete the cube.")
    else:
        show("The store is read-only. Verify a writable copy, and run the same sweep on that.")
    return found.sound


def _overview(location: str, found: Report) -> Iterator[tuple[str, str]]:
    made = Provenance.of(found.cube)
    yield "cube", f"{location} ({size_text(found.cube.nbytes)} unpacked)"
    yield "model", f"{made.model.get('name', 'unnamed')} ({made.model['kind']})"
    yield "done", f"{found.done:,} of {found.points:,} points ({_share(found.done, found.points)})"
    for analysis in made.analyses:
        options = {key: value for key, value in analysis.items() if key != "kind"}
        yield "measure", f"{analysis['kind']}  {_assignments(options)}"
    yield "settings", _assignments({**made.settings, "carry": made.carry, "dtype": made.dtype})
    if made.fixed:
        yield "fixed", _assignments(made.fixed)
    if (speed := found.throughput) is not None:
        yield "speed", f"{rate_text(speed.points_per_second)} over {time_text(speed.seconds)}"
    yield "made by", ", ".join(f"{name} {version}" for name, version in made.versions.items())


def _assignments(values: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{key} = {json.dumps(value, ensure_ascii=False)}"
        for key, value in values.items()
        if value is not None
    )


def _axis(name: Hashable, coord: xr.DataArray) -> tuple[object, ...]:
    values = "labels"
    if coord.dtype.kind in "fiu":
        values = f"values from {float(coord.min()):.6g} to {float(coord.max()):.6g}"
    about = coord.attrs.get("long_name", name)
    return name, f"{coord.size:,} {values}", "" if about == name else about


def _variable(name: Hashable, cube: xr.Dataset) -> tuple[object, ...]:
    array = cube[name]
    extra = [
        f"{dim}: {size}" for dim, size in array.sizes.items() if dim not in cube["status"].dims
    ]
    return f"{name} ({', '.join(extra)})" if extra else name, array.attrs.get("long_name", "")


def _share(count: int, total: int) -> str:
    """Never rounded up to all, nor down to none."""
    percent = 100 * count / total
    return f"{min(max(percent, 0.1), 99.9) if 0 < count < total else percent:.1f}%"
