"""Writing a cube's chunks, and knowing which are still to be written."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from broodsweep.errors import BroodsweepError
from broodsweep.io.cube_chunks import Tiling, encode, is_intact
from broodsweep.io.cube_layout import LOG, Variable
from broodsweep.io.cube_log import CLAIM, Claim, read_damage
from broodsweep.io.store import UNFINISHED, Store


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
        self.check_claim()
        written = []
        for variable in reversed(self._stored()):
            key = self.tiling.key(variable.name, number, len(variable.extra))
            shape = (*self.tiling.chunks, *variable.extra_shape)
            self.store.write(key, encode(results[variable.name], shape, variable.fill))
            written.append(key)
        if not self.holds_claim():
            # Overwritten meanwhile: take our numbers back out of the other sweep's cube.
            for key in reversed(written):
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
        litter = [key for key in (*self.store.entries(), *self.store.keys(LOG)) if _is_litter(key)]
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
