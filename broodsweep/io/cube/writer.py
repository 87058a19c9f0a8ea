"""Writing a cube's chunks, and knowing which are still to be written."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from broodsweep.errors import BroodsweepError
from broodsweep.io.cube.chunks import Tiling, encode, is_intact
from broodsweep.io.cube.layout import LOG, Variable
from broodsweep.io.cube.log import CLAIM, Claim, read_damage
from broodsweep.io.stores.base import UNFINISHED, Store


@dataclass(frozen=True)
class Survey:
    unfinished: np.ndarray  # for each chunk
    litter: list[str]  # files that killed runs left behind


@dataclass(frozen=True)
class CubeWriter:
    """Picklable, so that workers write their own chunks."""

    store: Store
    claim: Claim
    tiling: Tiling
    variables: tuple[Variable, ...]  # status first

    def write(self, number: int, results: Mapping[str, np.ndarray]) -> None:
        """Status goes last: a reader that sees it finds all other variables of the chunk."""
        stored = self._stored()
        keys = {one.name: self.tiling.key(one.name, number, len(one.extra)) for one in stored}

        def file_of(variable: Variable) -> tuple[str, bytes]:
            shape = (*self.tiling.chunks, *variable.extra_shape)
            return keys[variable.name], encode(results[variable.name], shape, variable.fill)

        self.check_claim()
        self.store.write_all(map(file_of, stored[1:]))
        self.store.write(*file_of(stored[0]))
        if not self.holds_claim():
            # Overwritten meanwhile: take our numbers back out of the other sweep's cube.
            for key in keys.values():
                self.store.remove(key)
            self.check_claim()

    def holds_claim(self) -> bool:
        data = self.store.read(CLAIM)
        return data is not None and Claim.decode(data, self.store.location) == self.claim

    def check_claim(self) -> None:
        if not self.holds_claim():
            raise BroodsweepError(
                f"{self.store.location} no longer holds this sweep's cube: it was overwritten or"
                " deleted during the run, or this worker cannot see it."
            )

    def survey(self) -> Survey:
        """A chunk is finished if every variable has its file, and none is known to be damaged."""
        suspects = set(read_damage(self.store))
        files = np.zeros(len(self.tiling), np.int32)
        litter = list(filter(_is_litter, self.store.entries()))
        for folder in {LOG, *self.claim.arrays} - {variable.name for variable in self._stored()}:
            litter += filter(_is_litter, self.store.keys(folder))
        for variable in self._stored():
            keys = self.store.keys(variable.name)
            litter += filter(_is_litter, keys)
            sound = [key for key in keys if key not in suspects or self._is_mended(key)]
            files[list(self.tiling.numbers(sound, len(variable.extra)))] += 1
        return Survey(files < len(self._stored()), litter)

    def _is_mended(self, key: str) -> bool:
        return is_intact(self.store.read(key) or b"")

    def _stored(self) -> list[Variable]:
        return [variable for variable in self.variables if variable.bytes_per_point]


def _is_litter(key: str) -> bool:
    return key.endswith(UNFINISHED) and key.rpartition("/")[2].startswith(".")
