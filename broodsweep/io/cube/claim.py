"""Taking a store for a sweep: creating a cube, joining one that exists, or replacing it.

Any number of runs may do this at once, and any may be killed at any moment. The claim is created
exclusively, and all later files follow from it, so each run may write those that it finds missing.
"""

import contextlib
import dataclasses
import json

from broodsweep.errors import BroodsweepError
from broodsweep.io.cube.layout import LOG, METADATA, Layout
from broodsweep.io.cube.log import CLAIM, Claim
from broodsweep.io.cube.provenance import FORMAT_KEY, check_format
from broodsweep.io.cube.verifying import is_whole
from broodsweep.io.stores.base import UNFINISHED, Store

_DIFFERENCES_SHOWN = 8


def find_claim(store: Store) -> Claim | None:
    """The claim of the cube in a store, or None if it is empty. Anything else is refused."""
    # Listed before the claim is read, so that a cube that appears meanwhile is no stranger.
    entries = store.entries()
    has_log = LOG in entries
    strangers = [name for name in entries if name != LOG and not name.endswith(UNFINISHED)]
    data = store.read(CLAIM) if has_log else None
    attrs = _root_attributes(store) if METADATA in entries else {}
    if FORMAT_KEY in attrs:
        check_format(attrs, store.location)
    if data is not None:
        return Claim.decode(data, store.location)
    if FORMAT_KEY in attrs:
        raise BroodsweepError(
            f"{store.location} has no {CLAIM}, so it is a cube that another program saved. It can"
            " be read, but neither continued nor overwritten: choose another store."
        )
    # Beside an empty log they are files that outlived an overwritten cube.
    if strangers and (not has_log or "status" in strangers):
        raise BroodsweepError(
            f"{store.location} exists and is not a broodsweep cube (it holds '{min(strangers)}')."
            " It was left as it is: choose another store."
        )
    return None


def check_same_sweep(store: Store, claim: Claim, layout: Layout) -> None:
    differences = claim.provenance.differences(layout.provenance)
    if not differences and claim.arrays != _array_names(layout):
        differences = [f"variables: {', '.join(claim.arrays)} in the cube"]
    if differences:
        lines = "".join(f"\n  {line}" for line in differences[:_DIFFERENCES_SHOWN])
        raise BroodsweepError(
            f"{store.location} holds a different sweep:{lines}\n"
            "Choose another store, or replace this one with overwrite=True (--overwrite)."
        )


def stake_claim(store: Store, layout: Layout, chunks: tuple[int, ...]) -> Claim:
    """Claim an empty store. If another run was first, its claim holds."""
    store.create(CLAIM, Claim(layout.provenance, chunks, _array_names(layout)).encode())
    data = store.read(CLAIM)
    claim = None if data is None else Claim.decode(data, store.location)
    if claim is None or claim.erasing:
        raise BroodsweepError(f"Another run is overwriting {store.location}.")
    check_same_sweep(store, claim, layout)
    return claim


def erase(store: Store, claim: Claim) -> None:
    """Delete a cube's own files, and nothing else that lies among them."""
    # First, so that runs which still write here stop, and a kill leaves no half cube to resume.
    mark = dataclasses.replace(claim, erasing=True).encode()
    store.write(CLAIM, mark)
    entries = set(store.entries()) - {LOG}
    arrays = [name for name in claim.arrays if name in entries]
    notes = [key for key in store.keys(LOG) if key not in (CLAIM, f"{LOG}/{METADATA}")]
    for key in (METADATA, *arrays, *notes, CLAIM):
        if store.read(CLAIM) != mark:
            return  # Another run has finished the job, and what is here now is its cube.
        store.remove(key)


def write_frame(store: Store, claim: Claim, layout: Layout) -> None:
    """Write the metadata and coordinates that are missing or damaged."""
    frame = dataclasses.replace(layout, provenance=claim.provenance).frame(claim.chunks)
    present = set(store.entries())

    def is_needed(key: str) -> bool:
        data = store.read(key) if key.partition("/")[0] in present else None
        return data is None or not is_whole(key, data)

    root = frame.pop(METADATA)
    store.write_all((key, data) for key, data in frame.items() if is_needed(key))
    # The root comes last: once it is there, readers find all that it promises.
    if is_needed(METADATA):
        store.write(METADATA, root)


def _array_names(layout: Layout) -> tuple[str, ...]:
    return (*(one.name for one in layout.variables), *(one.name for one in layout.coordinates))


def _root_attributes(store: Store) -> dict:
    with contextlib.suppress(KeyError, TypeError, ValueError):
        return dict(json.loads(store.read(METADATA) or b"")["attributes"])
    return {}
