import json
import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from broodsweep import BroodsweepError, labels
from broodsweep.io.cube.chunks import Tiling
from broodsweep.io.cube.claim import erase, find_claim, stake_claim
from broodsweep.io.cube.reading import open_cube
from broodsweep.io.cube.verifying import verify
from broodsweep.io.stores.local import LocalStore
from broodsweep.io.stores.opening import open_store
from tests.io.cubes import ARRAYS, begin, fill, layout


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cube.zarr"


def assert_whole(path):
    xr.testing.assert_identical(open_cube(path), layout().dataset(ARRAYS))
    assert verify(path).sound


def test_plain_xarray_reads_what_was_written_without_a_warning(path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fill(begin(path))
        cube = xr.open_zarr(path).load()
    xr.testing.assert_identical(cube, layout().dataset(ARRAYS))
    assert {name: cube[name].dtype for name in ARRAYS} == {k: v.dtype for k, v in ARRAYS.items()}
    assert list(open_cube(path).data_vars) == list(ARRAYS)


def test_metadata_is_strict_json(path):
    begin(path)
    for file in path.rglob("*.json"):
        assert json.loads(file.read_text(), parse_constant=pytest.fail)


def test_a_partial_cube_tells_pending_cells_from_zeros(path):
    fill(begin(path), [0])
    cube = xr.open_zarr(path)
    assert (cube.level[0, 0], labels(cube.status)[0, 0]) == (0, "ok")
    assert np.isnan(cube.level[4, 6]) and labels(cube.status)[4, 6] == "pending"
    assert (verify(path).pending, verify(path).missing) == (8, [])


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(1, 7), st.integers(1, 7)), max_size=3))
def test_chunks_cover_every_cell_once(sides):
    tiling = Tiling(tuple(size for size, _ in sides), tuple(chunk for _, chunk in sides))
    visits = np.zeros(tiling.shape, int)
    for number in range(len(tiling)):
        visits[tiling.region(number)] += 1
        assert visits[tiling.region(number)].size == tiling.points()[number]
    assert (visits == 1).all()
    keys = [tiling.key("v", number, 1) for number in range(len(tiling))]
    strays = ["v/zarr.json", "v/c/.0.1f.partial", tiling.key("v", 0, 1) + "1", "v/c/9/9/9/0"]
    assert list(tiling.numbers(keys + strays, 1)) == list(range(len(tiling)))


HARMS = {
    "flipped": lambda data: data[:20] + bytes([data[20] ^ 1]) + data[21:],
    "cut": lambda data: data[:-5],
    "emptied": lambda data: b"",
    "zeroed": lambda data: bytes(len(data)),
}


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("key", ["level/c/1/2", "status/c/0/0", "roots/c/2/2/0", "b/c/0"])
def test_damage_is_found_and_then_mended(path, key, harm):
    fill(begin(path))
    (path / key).write_bytes(HARMS[harm]((path / key).read_bytes()))
    for _ in range(2):
        found = verify(path)
        assert (found.damaged, found.missing, found.sound) == ([key], [], False)
    writer = begin(path)
    assert writer.survey().unfinished.sum() == (key != "b/c/0")
    assert not fill(writer).survey().unfinished.any()
    assert_whole(path)


@pytest.mark.parametrize("key", ["level/c/1/2", "status/c/0/0", "a/c/0", "level/zarr.json"])
def test_a_lost_file_is_found_and_mended(path, key):
    fill(begin(path))
    (path / key).unlink()
    assert verify(path).missing == [key]
    fill(begin(path))
    assert_whole(path)


def test_damaged_root_metadata_is_named_and_mended(path):
    fill(begin(path))
    (path / "zarr.json").write_text('{"attri')
    with pytest.raises(BroodsweepError, match=r"damaged.*Run the sweep again"):
        open_cube(path)
    begin(path)
    assert_whole(path)


class Stop(BaseException):
    pass


def test_a_run_may_stop_before_any_change_to_the_store(tmp_path, monkeypatch):
    """Through overwriting, creating and filling: what status promises is always there."""
    fill(begin(tmp_path / "old", chunks=(5, 4), duration=99))
    changes = {"left": 0}

    def counted(method):
        def change(*arguments, **options):
            changes["left"] -= 1
            if changes["left"] == 0:
                raise Stop
            return method(*arguments, **options)

        return change

    def overwrite(path):
        claim = find_claim(open_store(path))
        if claim and (claim.erasing or claim.provenance.settings["duration"] == 99):
            erase(open_store(path), claim)
        fill(begin(path, chunks=(3, 7)))

    for name in ("_write", "_remove"):
        monkeypatch.setattr(LocalStore, name, counted(getattr(LocalStore, name)))
    for stop in range(1, 100):
        path = shutil.copytree(tmp_path / "old", tmp_path / str(stop))
        changes["left"] = stop
        try:
            overwrite(path)
            break
        except Stop:
            pass
        if (path / "zarr.json").exists():
            cube = xr.open_zarr(path, chunks=None)
            done = cube.status.values == 1
            np.testing.assert_array_equal(cube.roots.values[done], ARRAYS["roots"][done])
        overwrite(path)
        assert_whole(path)
    assert 25 < stop < 99


def test_of_runs_that_start_at_once_one_decides_the_chunks(path):
    with ThreadPoolExecutor(4) as pool:
        writers = list(pool.map(lambda n: fill(begin(path, chunks=(n, 3))), range(1, 5)))
    assert len({writer.tiling for writer in writers}) == 1
    assert_whole(path)


def test_the_loser_of_a_race_for_an_empty_store_is_refused(path):
    begin(path)
    with pytest.raises(BroodsweepError, match="duration: 10 in the cube, 11 now"):
        stake_claim(open_store(path), layout(duration=11), (2, 3))


def test_a_writer_whose_cube_is_replaced_takes_its_chunk_back(path, monkeypatch):
    stale = begin(path, duration=99)
    write = LocalStore.write_all

    def replace_first(store, files):
        monkeypatch.setattr(LocalStore, "write_all", write)
        erase(store, stale.claim)
        begin(path)
        write(store, files)

    monkeypatch.setattr(LocalStore, "write_all", replace_first)
    with pytest.raises(BroodsweepError, match="overwritten"):
        fill(stale, [0])
    assert (verify(path).pending, verify(path).missing) == (9, [])


def test_erasing_spares_what_is_not_the_cubes(path):
    writer = fill(begin(path, duration=99))
    (path / "notes.txt").write_text("mine")
    erase(writer.store, writer.claim)
    fill(begin(path))
    assert (path / "notes.txt").read_text() == "mine"
    assert_whole(path)


def test_a_newer_format_is_refused(path):
    begin(path)
    root = json.loads((path / "zarr.json").read_text())
    root["attributes"]["broodsweep_format"] = 2
    (path / "zarr.json").write_text(json.dumps(root))
    for use in (open_cube, verify, begin):
        with pytest.raises(BroodsweepError, match=r"format 2, which is newer.*Upgrade"):
            use(path)


def test_what_is_no_cube_is_named(tmp_path):
    (tmp_path / "file").write_text("")
    xr.Dataset({"v": ("n", [1])}).to_zarr(tmp_path / "other", consolidated=False)
    for name, message in [
        ("nowhere", "no cube at"),
        ("file", "is a file"),
        ("other", "not a broodsweep cube"),
        ("", "not a broodsweep cube"),
    ]:
        with pytest.raises(BroodsweepError, match=message):
            open_cube(tmp_path / name)


def test_a_cube_saved_by_xarray_opens_but_is_not_written_to(path, tmp_path):
    layout().dataset(ARRAYS).to_zarr(path, consolidated=False)
    np.testing.assert_array_equal(open_cube(path).level, ARRAYS["level"])
    with pytest.raises(BroodsweepError, match="another program"):
        begin(path)
