"""A cube's chunks: which cells each holds, its file's key, and its bytes.

Chunks are encoded here rather than through zarr's arrays, whose one event loop would be shared by
all workers, and which can neither wait for the disk nor say which chunk is damaged.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

Region = tuple[slice, ...]

_CHECKSUM_BYTES = 4
_LEVEL = 5


@dataclass(frozen=True)
class Tiling:
    """A grid cut into chunks, which are numbered in row-major order."""

    shape: tuple[int, ...]
    chunks: tuple[int, ...]

    @cached_property
    def counts(self) -> tuple[int, ...]:
        return tuple(-(-size // chunk) for size, chunk in zip(self.shape, self.chunks, strict=True))

    def __len__(self) -> int:
        return math.prod(self.counts)

    def index(self, number: int) -> tuple[int, ...]:
        index = []
        for count in reversed(self.counts):
            number, place = divmod(number, count)
            index.append(place)
        return tuple(reversed(index))

    def region(self, number: int) -> Region:
        return tuple(
            slice(place * chunk, min((place + 1) * chunk, size))
            for place, chunk, size in zip(self.index(number), self.chunks, self.shape, strict=True)
        )

    def points(self) -> np.ndarray:
        """How many cells each chunk has; those at the far edges may be short."""
        points = np.ones((), np.int64)
        for size, chunk in zip(self.shape, self.chunks, strict=True):
            points = np.multiply.outer(points, np.minimum(chunk, size - np.arange(0, size, chunk)))
        return points.ravel()

    def key(self, name: str, number: int, extra_dimensions: int = 0) -> str:
        return "/".join(map(str, (name, "c", *self.index(number), *[0] * extra_dimensions)))

    def numbers(self, keys: Sequence[str], extra_dimensions: int = 0) -> Iterator[int]:
        """The numbers of the chunks among one variable's files."""
        for key in keys:
            parts = key.split("/")[1:]
            if len(parts) != 1 + len(self.shape) + extra_dimensions or parts[0] != "c":
                continue
            if not all(part.isdecimal() for part in parts[1:]):
                continue
            number = 0
            for part, count in zip(parts[1:], self.counts, strict=False):
                number = number * count + int(part)
            if (
                number < len(self)
                and self.key(key.partition("/")[0], number, extra_dimensions) == key
            ):
                yield number


def region_shape(region: Region) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in region)


def zarr_codecs(dtype: np.dtype) -> list[Any]:
    """What `encode` does, in zarr's words."""
    from zarr.codecs import BloscCodec, Crc32cCodec

    blosc = BloscCodec(cname="lz4", clevel=_LEVEL, shuffle="shuffle", typesize=dtype.itemsize)
    return [blosc, Crc32cCodec()]


def encode(values: np.ndarray, shape: tuple[int, ...], fill: complex) -> bytes:
    """The file of a chunk of this shape; `values` are smaller at the grid's edges."""
    from numcodecs import CRC32C, Blosc

    if values.shape != shape:
        whole = np.full(shape, fill, values.dtype)
        whole[tuple(map(slice, values.shape))] = values
        values = whole
    flat = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).reshape(-1)
    packed = Blosc("lz4", _LEVEL, Blosc.SHUFFLE).encode(flat)
    return bytes(CRC32C(location="end").encode(packed))


def is_intact(data: bytes) -> bool:
    """Whether a chunk's file matches its checksum."""
    from numcodecs import CRC32C

    # Four zero bytes are the checksum of nothing.
    if len(data) <= _CHECKSUM_BYTES:
        return False
    try:
        CRC32C(location="end").decode(data)
    except RuntimeError:
        return False
    return True
