"""A small cube, written by hand, for tests of storage that need no kernel."""

import numpy as np

from broodsweep.io.cube.chunks import Tiling
from broodsweep.io.cube.claim import find_claim, stake_claim, write_frame
from broodsweep.io.cube.layout import Coordinate, Layout, Variable
from broodsweep.io.cube.provenance import Provenance, outline
from broodsweep.io.cube.writer import CubeWriter
from broodsweep.io.flags import flag_attributes
from broodsweep.io.stores.opening import open_store

RANDOM = np.random.default_rng(0)
ARRAYS = {
    "status": np.ones((5, 7), np.int8),
    "level": RANDOM.normal(size=(5, 7)),
    "roots": (RANDOM.normal(size=(5, 7, 2)) + 1j).astype(np.complex64),
}
ARRAYS["level"][:2, :3] = 0.0
ARRAYS["level"][2:4, :3] = np.nan


def layout(duration=10):
    axes = {"a": np.linspace(0, 1, 5), "b": np.geomspace(1, 9, 7)}
    coordinates = [Coordinate(k, k, v, {"role": "parameter"}) for k, v in axes.items()]
    coordinates.append(Coordinate("mode", "mode", np.arange(2), {"role": "extra"}))
    variables = (
        Variable("status", {}, np.dtype("int8"), 0, flag_attributes(["pending", "ok"])),
        Variable("level", {}, np.dtype("float64"), np.nan, {"role": "mean"}),
        Variable("roots", {"mode": 2}, np.dtype("complex64"), complex(np.nan, np.nan), {}),
    )
    outlines = {name: outline(values) for name, values in axes.items()}
    provenance = Provenance({}, [], {"duration": duration}, {}, outlines, None, "float64", {})
    return Layout({"a": 5, "b": 7}, tuple(coordinates), variables, provenance)


def begin(location, options=None, chunks=(2, 3), duration=10):
    store, shape = open_store(location, options), layout(duration)
    claim = find_claim(store) or stake_claim(store, shape, chunks)
    write_frame(store, claim, shape)
    return CubeWriter(store, claim, Tiling(shape.shape, claim.chunks), shape.variables)


def fill(writer, numbers=None):
    for number in np.flatnonzero(writer.survey().unfinished) if numbers is None else numbers:
        region = writer.tiling.region(number)
        writer.write(number, {name: values[region] for name, values in ARRAYS.items()})
    return writer
