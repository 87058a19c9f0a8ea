"""What a stored cube keeps beside its results: whose it is, its runs, and damage that was found."""

import dataclasses
import json
import uuid
from dataclasses import dataclass
from typing import Any

from broodsweep.errors import BroodsweepError
from broodsweep.io.cube.layout import LOG
from broodsweep.io.cube.provenance import FORMAT_KEY, Provenance, check_format
from broodsweep.io.stores.base import UNFINISHED, Store

CLAIM = f"{LOG}/claim.json"
_DAMAGE = f"{LOG}/damage.json"
_RUN = f"{LOG}/run-"


@dataclass(frozen=True)
class Claim:
    """The first file of a cube. Whoever creates it decides the sweep and the chunks."""

    provenance: Provenance
    chunks: tuple[int, ...]
    arrays: tuple[str, ...]
    erasing: bool = False  # the cube is being overwritten

    def encode(self) -> bytes:
        fields = {**vars(self), "provenance": self.provenance.attributes()}
        return json.dumps(fields, indent=1).encode()

    @classmethod
    def decode(cls, data: bytes, place: str) -> "Claim":
        try:
            fields = json.loads(data)
            check_format({FORMAT_KEY: fields["provenance"][FORMAT_KEY]}, place)
            return cls(
                Provenance.from_attributes(fields["provenance"], place),
                tuple(fields["chunks"]),
                tuple(fields["arrays"]),
                fields["erasing"],
            )
        except (KeyError, TypeError, ValueError):
            raise BroodsweepError(
                f"{place}/{CLAIM} is damaged. Restore it from a copy, or use another store."
            ) from None


@dataclass(frozen=True)
class Run:
    """The work that one call of `sweep` did."""

    started: str
    points: int
    seconds: float
    core_seconds: float
    workers: int
    machine: str
    version: str


def new_run_key() -> str:
    return f"{_RUN}{uuid.uuid4().hex}.json"


def write_run(store: Store, key: str, run: Run) -> None:
    store.write(key, json.dumps(vars(run), indent=1).encode())


def read_runs(store: Store) -> list[Run]:
    keys = [key for key in store.keys(LOG) if key.startswith(_RUN) and not key.endswith(UNFINISHED)]
    names = [field.name for field in dataclasses.fields(Run)]
    records = (_read_json(store, key) for key in keys)
    runs = [
        Run(*(record[name] for name in names))
        for record in records
        if isinstance(record, dict) and set(names) <= set(record)
    ]
    return sorted(runs, key=lambda run: run.started)


def write_damage(store: Store, keys: list[str]) -> None:
    store.write(_DAMAGE, json.dumps(keys).encode())


def read_damage(store: Store) -> list[str]:
    """The files that were damaged when the cube was last verified."""
    keys = _read_json(store, _DAMAGE)
    return [key for key in keys if isinstance(key, str)] if isinstance(keys, list) else []


def _read_json(store: Store, key: str) -> Any:
    try:
        return json.loads(store.read(key) or b"null")
    except ValueError:
        return None
