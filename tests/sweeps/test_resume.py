import shutil

import numpy as np
import pytest

import broodsweep as bs
from broodsweep.analyses.job import Job
from broodsweep.io.cube.verifying import verify
from broodsweep.sweeps.report import report
from tests.sweeps.cases import GRID, LOGISTIC, assert_same_bits, chaos, result_files


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cube.zarr"


@pytest.fixture
def computed(monkeypatch):
    """The number of points of each chunk that is computed."""
    counts, compute = [], Job.compute

    def counting(job, values, count, *rest):
        counts.append(count)
        return compute(job, values, count, *rest)

    monkeypatch.setattr(Job, "compute", counting)
    return counts


def test_the_same_sweep_again_computes_only_what_is_missing(path, computed):
    chaos(store=path, part="2/3", workers=1)
    assert (len(computed), report(path).done) == (4, sum(computed))
    chaos(store=path, workers=2, chunks=None)
    assert (len(computed), sum(computed)) == (12, 23 * 7)
    cube = chaos(store=path)
    assert len(computed) == 12
    assert_same_bits(cube, chaos())


def test_a_cube_keeps_its_chunks(path):
    chaos(store=path, part="1/2")
    with pytest.warns(bs.BroodsweepWarning, match=r"keeps its chunks of \(6, 3\)"):
        assert_same_bits(chaos(store=path, chunks={"r": 5}), chaos())


def test_the_run_after_verifying_mends_just_the_damage(path, computed):
    chaos(store=path)
    files = result_files(path)
    (path / "x_std/c/1/1").write_bytes(files["x_std/c/1/1"][::-1])
    (path / "status/c/0/0").write_bytes(b"rot")
    (path / "x_min/c/3/2").unlink()
    assert "1 chunks are damaged" in report(path).advice[-1]
    found = verify(path)
    assert sorted(found.damaged) == ["status/c/0/0", "x_std/c/1/1"]
    assert found.missing == ["x_min/c/3/2"]
    chaos(store=path)
    assert len(computed) == 15 and result_files(path) == files and verify(path).sound


def test_a_report_counts_flags_and_throughput(path):
    over = {"r": [-1, 2, 5, 3, 3.5, 2.5]}
    chaos(over, chunks={"r": 2}, store=path, part="1/3")
    chaos(over, chunks={"r": 2}, store=path, part="2/3")
    found = report(path)
    counts = {"pending": 2, "ok": 2, "diverged": 1, "invalid": 1, "inaccurate": 0}
    assert (found.points, found.done, found.counts) == (6, 4, {"status": counts})
    assert (found.throughput.points, found.throughput.runs) == (4, 2)
    assert found.throughput.points_per_second > 0


def nudged(values):
    values = values.copy()
    values[3] = np.nextafter(values[3], 9)
    return values


OTHER_MODEL = bs.Map({"x": "r*x*(1 - x^2)"}, params={"r": 1}, initial={"x": 0.5})
CHANGES = [
    ({"transient": 201}, "transient: 200 in the cube, 201 now"),
    ({"dtype": "float32"}, "dtype: float64 in the cube, float32 now"),
    ({"carry": "r"}, "carry: none in the cube, r now"),
    ({"measure": bs.Summary(name="late")}, "measure.1.name: none in the cube, late now"),
    ({"over": GRID | {"r": [3, 4]}}, "over.r: 23 values from 2.8 to 4.0 in the cube, 2 values"),
    ({"over": GRID | {"r": nudged(GRID["r"])}}, "over.r: .* differ in between"),
    ({"over": dict(reversed(GRID.items()))}, "order of over"),
    ({"over": {"r": GRID["r"]}, "fixed": {"x_initial": 0.2}}, "fixed.x_initial: none .* 0.2"),
    ({"model": OTHER_MODEL}, r"model.equations.x: .*x\^2"),
]


def test_a_different_sweep_is_refused_with_what_differs(path):
    chaos(store=path)
    files = result_files(path)
    same = {"model": LOGISTIC, "over": GRID, "transient": 200, "duration": 50, "store": path}
    for change, message in CHANGES:
        with pytest.raises(bs.BroodsweepError, match=message):
            bs.sweep(**same | change)
    bs.sweep(**same | {"transient": 200.0})
    assert result_files(path) == files


def test_overwrite_replaces_a_cube_but_not_for_a_mistake(path):
    chaos(store=path, measure=bs.Summary(name="old"))
    files = result_files(path)
    with pytest.raises(bs.BroodsweepError):
        chaos(store=path, overwrite=True, chunks={"r": 0})
    assert result_files(path) == files
    assert_same_bits(chaos(store=path, overwrite=True), chaos())
    assert not (path / "old_x_mean").exists() and report(path).throughput.runs == 1


@pytest.mark.parametrize("overwrite", [False, True])
def test_nothing_but_a_cube_is_written_to(tmp_path, overwrite):
    (tmp_path / "folder").mkdir()
    (tmp_path / "folder/thesis.tex").write_text("years of work")
    (tmp_path / "file").write_text("more")
    chaos().drop_attrs().to_zarr(tmp_path / "plain", consolidated=False)
    chaos().to_zarr(tmp_path / "copy", consolidated=False)
    files = result_files(tmp_path)
    for name in ("folder", "file", "file/cube", "plain", "copy", ""):
        with pytest.raises(bs.BroodsweepError, match=str(tmp_path / name)):
            chaos(store=tmp_path / name, overwrite=overwrite)
    assert result_files(tmp_path) == files


def test_a_cube_may_be_moved_while_unfinished(path, tmp_path):
    chaos(store=path, part="1/2")
    assert_same_bits(chaos(store=shutil.move(path, tmp_path / "moved")), chaos())
