import errno
import os
import pickle
import uuid

import pytest
import xarray as xr

from broodsweep import BroodsweepError
from broodsweep.io.cube.reading import open_cube
from broodsweep.io.stores import base as stores
from broodsweep.io.stores.local import LocalStore
from broodsweep.io.stores.opening import open_store
from tests.io.cubes import ARRAYS, begin, fill, layout


@pytest.fixture(params=["path", "file", "memory"])
def location(request, tmp_path):
    path = tmp_path / "deep down" / "cube.zarr"
    return {"path": path, "file": path.as_uri(), "memory": f"memory://{uuid.uuid4()}/c"}[
        request.param
    ]


def test_every_kind_of_store_behaves_alike(location):
    store = pickle.loads(pickle.dumps(open_store(location)))
    assert (store.entries(), store.keys("v"), store.read("v/c/0")) == ([], [], None)
    store.write("v/c/0", b"old")
    store.write("v/c/0", b"new")
    store.create("v/c/1", b"first")
    store.create("v/c/1", b"second")
    assert (store.read("v/c/0"), store.read("v/c/1")) == (b"new", b"first")
    assert (store.entries(), sorted(store.keys("v"))) == (["v"], ["v/c/0", "v/c/1"])
    store.remove("v")
    store.remove("v")
    assert store.keys("v") == []


def test_every_kind_of_store_holds_a_cube(location):
    fill(begin(location))
    xr.testing.assert_identical(open_cube(location), layout().dataset(ARRAYS))


def test_a_file_url_gets_the_atomic_local_store(tmp_path):
    store = open_store((tmp_path / "a b").as_uri())
    assert isinstance(store, LocalStore) and store.root == tmp_path / "a b"


def test_content_reaches_the_disk_before_it_has_its_name(tmp_path, monkeypatch):
    named_when_synced = []
    monkeypatch.setattr(os, "fsync", lambda _: named_when_synced.append((tmp_path / "k").exists()))
    open_store(tmp_path).write("k", b"data")
    assert named_when_synced == [False, True]


@pytest.mark.parametrize(
    ("code", "failures", "tries", "message"),
    [
        (errno.EIO, 2, 3, None),
        (errno.EIO, 9, 4, "Could not write .*k: Input/output error"),
        (errno.ENOSPC, 9, 1, "No space left.*free some space"),
        (errno.EACCES, 9, 1, "Permission denied"),
    ],
)
def test_only_failures_that_may_pass_are_tried_again(
    tmp_path, monkeypatch, code, failures, tries, message
):
    calls, replace = [], os.replace

    def failing(*paths):
        calls.append(paths)
        if len(calls) <= failures:
            raise OSError(code, os.strerror(code))
        replace(*paths)

    monkeypatch.setattr(stores, "_PAUSES", (0, 0, 0))
    monkeypatch.setattr(os, "replace", failing)
    if message:
        with pytest.raises(BroodsweepError, match=message):
            open_store(tmp_path).write("k", b"data")
    else:
        open_store(tmp_path).write("k", b"data")
    assert (len(calls), os.listdir(tmp_path)) == (tries, [] if message else ["k"])


@pytest.mark.parametrize(
    ("location", "options", "message"),
    [
        (3, None, "path or a URL"),
        ("", None, "path or a URL"),
        ("nosuchscheme://x", None, "Cannot use nosuchscheme://x"),
        ("cube.zarr", {"anon": True}, "storage_options are for URLs"),
    ],
)
def test_bad_locations_are_refused(location, options, message):
    with pytest.raises(BroodsweepError, match=message):
        open_store(location, options)
