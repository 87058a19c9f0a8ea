"""What `plot` puts on the axes, compared with closed forms of the logistic map and others."""

import dask.array
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgba

import broodsweep as bs
from broodsweep.plots import style, view

LOGISTIC = bs.Map(
    {"x": "r*x*(1 - x)"},
    params={"r": {"default": 2, "min": 0, "about": r"costs $1 or $\x"}},
    initial={"x": 0.3},
)
# z -> (1 + m) exp(i) z (1 + s |z|^2) with m = a - b^2: the origin loses its stability on the
# parabola a = b^2, supercritically where s = b - 0.01 is negative.
CIRCLE = bs.Map(
    {"x": "g*(cos(1)*x - sin(1)*y)", "y": "g*(sin(1)*x + cos(1)*y)"},
    derived={"g": "(1 + a - b^2)*(1 + (b - 0.01)*(x^2 + y^2))"},
    params={"a": 0, "b": 0},
    initial={"x": 0.1, "y": 0},
    equilibria={"origin": {"x": 0, "y": 0}},
)
ALL_OF_A_MAP = [bs.Summary(), bs.Regime(), bs.Lyapunov(), bs.Orbit(), bs.Trajectory(every=100)]


@pytest.fixture(scope="module")
def cube():
    over = {"r": [-1, 2.5, 3.2, 3.5, 3.9, 4.5], "x_initial": np.geomspace(1e-3, 0.4, 12)}
    return bs.sweep(LOGISTIC, over, ALL_OF_A_MAP)


@pytest.fixture(scope="module")
def boundaries():
    search = bs.Bifurcations("a", (-0.1, 0.5))
    return bs.sweep(CIRCLE, {"b": np.linspace(-0.5, 0.5, 21)}, search)


def drawn(*args, **options):
    figure = bs.plot(*args, **options)
    figure.canvas.draw()
    return figure.axes[0]


def legend(ax):
    texts = [text.get_text() for text in ax.get_legend().get_texts()]
    return dict(zip(texts, ax.get_legend().legend_handles, strict=True))


def colour_at(ax, x, y):
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())
    column, row = ax.transData.transform((x, y)).astype(int)
    return pixels[len(pixels) - row, column] / 255


def assert_painted(ax, x, y, label):
    np.testing.assert_allclose(colour_at(ax, x, y), legend(ax)[label].get_facecolor(), atol=0.01)


def test_a_regime_map_has_the_colours_that_its_legend_names(cube):
    ax = drawn(cube)
    for r, word in {-1: "invalid", 2.5: "fixed_point", 3.2: "periodic", 3.9: "chaotic"}.items():
        assert_painted(ax, r, 0.1, word)
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "log")
    assert ax.get_xlabel() == r"r: costs \$1 or \$\x"


def test_a_period_map_tells_no_period_from_failure(cube):
    ax = drawn(cube, "period")
    for r, word in {3.2: "period 2", 3.5: "period 4", 3.9: "no period", 4.5: "diverged"}.items():
        assert_painted(ax, r, 0.1, word)


def test_exponents_are_red_above_zero_and_blue_below(cube):
    ax = drawn(cube, "lyapunov")
    assert ax.collections[0].norm(0) == 0.5
    chaotic, stable = colour_at(ax, 3.9, 0.1), colour_at(ax, 2.5, 0.1)
    assert chaotic[0] > chaotic[2] and stable[2] > stable[0]


def test_a_runaway_cell_does_not_take_the_whole_scale(cube):
    wild = cube.x_mean.where((cube.r != 3.9) | (cube.x_initial < 0.3), -1e30)
    norm = drawn(cube.assign(x_mean=wild), "x_mean").collections[0].norm
    assert 0.5 < norm.vmin < norm.vmax < 0.7


def test_the_order_of_an_axis_does_not_matter(cube):
    assert_painted(drawn(cube.isel(r=[3, 0, 5, 1, 4, 2]), "period"), 3.5, 0.1, "period 4")


def test_pending_cells_are_shown_as_such(tmp_path):
    over = {"r": [2, 2.5], "x_initial": [0.1, 0.2]}
    bs.sweep(LOGISTIC, over, ALL_OF_A_MAP, store=tmp_path / "a", chunks={"r": 1}, part="1/2")
    assert_painted(drawn(tmp_path / "a", "x_mean"), 2.5, 0.1, "pending")
    assert_painted(drawn(tmp_path / "a", "x_mean", at={"x_initial": 0.1}), 2.5, 0.5, "pending")


def test_inaccurate_cells_are_veiled(cube):
    flag = cube.status.flag_meanings.split().index("inaccurate")
    doubted = cube.assign(status=cube.status.where(cube.r != 2.5, flag))
    clear, veiled = drawn(cube, "x_mean"), drawn(doubted, "x_mean")
    assert "inaccurate" in legend(veiled)
    assert np.abs(colour_at(clear, 2.5, 0.1) - colour_at(veiled, 2.5, 0.1)).max() > 0.1


def test_a_cut_is_a_curve_and_the_title_says_where(cube):
    ax = drawn(cube, "x_final", at={"r": 2.4})
    np.testing.assert_allclose(ax.lines[0].get_ydata(), 0.6)
    assert ax.get_title() == "r = 2.5"


def test_one_cell_is_replayed_from_time_zero(cube):
    whole, observed = bs.plot(cube, at={"r": 3.2, "x_initial": 0.4}).axes
    np.testing.assert_allclose(whole.lines[0].get_ydata()[:2], [0.4, 0.768])
    cycle = (4.2 + np.array([-1, 1]) * np.sqrt(0.2 * 4.2)) / 6.4
    np.testing.assert_allclose(sorted(observed.lines[0].get_ydata()[:2]), cycle)


def test_every_variable_can_be_drawn_at_every_cut(cube, boundaries):
    stability = bs.sweep(CIRCLE, {"a": [-0.1, 0.1, 0.3], "b": [0, 0.5]}, bs.Equilibrium())
    cuts = [(cube, ["r", "x_initial"]), (stability, ["a", "b"]), (boundaries, ["b"])]
    ax = plt.figure().add_subplot()
    for whole, dims in cuts:
        for count in range(len(dims) + 1):
            for name, array in whole.data_vars.items():
                if count < len(dims) or array.ndim > len(dims):
                    bs.plot(whole, name, at={dim: whole[dim][1] for dim in dims[:count]}, ax=ax)
                    assert ax.has_data(), (name, count)
                    ax.figure.clear()
                    ax = ax.figure.add_subplot()


def test_a_dense_orbit_diagram_inks_the_cycle_and_nothing_else():
    over = {"r": np.linspace(3.1, 3.4, 2000), "x_initial": [0.3]}
    ax = drawn(bs.sweep(LOGISTIC, over, ALL_OF_A_MAP), "x_orbit")
    (mesh,) = ax.collections
    corners = mesh.get_coordinates()
    r, x = ((corners[1:, 1:] + corners[:-1, :-1]) / 2)[~mesh.get_array().mask].T
    half_gap = np.sqrt((r - 3) * (r + 1)) / (2 * r)
    np.testing.assert_allclose(np.abs(x - (r + 1) / (2 * r)), half_gap, atol=1e-3)
    assert (x > 0.7).any() and (x < 0.6).any()


def test_eigenvalues_of_one_cell_lie_in_the_complex_plane():
    cube = bs.sweep(CIRCLE, {"a": [0.1], "b": [0]}, bs.Equilibrium())
    x, y = drawn(cube, "eigenvalue").lines[-1].get_data()
    np.testing.assert_allclose(x + 1j * np.abs(y), 1.1 * np.exp(1j))


def test_an_equilibrium_is_dashed_where_it_is_not_stable():
    both = [bs.Equilibrium(name="other"), bs.Equilibrium()]
    cube = bs.sweep(CIRCLE, {"a": [-0.2, -0.1, 0.1, 0.2], "b": [0]}, both)
    cube["other_stability"] *= 0  # another analysis, whose verdicts must not be borrowed
    ax = drawn(cube, "x_eq")
    places = {line.get_linestyle(): line.get_xdata()[line.get_ydata() == 0] for line in ax.lines}
    assert (list(places["-"]), list(places["--"])) == ([-0.2, -0.1], [0.1, 0.2])
    assert list(legend(drawn(cube, "other_x_eq"))) == ["stable"]


def test_a_faint_instability_is_red_beside_strong_damping():
    cube = bs.sweep(CIRCLE, {"a": [-0.9, 0.001], "b": [0, 1e-3]}, bs.Equilibrium())
    ax = drawn(cube, "eigenvalue")
    assert ax.get_title() == "leading mode"
    assert ax.collections[0].norm(1.001) == pytest.approx(1)
    assert_painted(drawn(cube, "branch"), 0.001, 0, "origin, not stable")


def test_the_crossings_of_one_cell_are_upright_lines(boundaries):
    ax = drawn(boundaries, at={"b": 0.5}, variable="a_critical")
    np.testing.assert_allclose(ax.lines[0].get_xdata(), 0.25)
    assert [text.get_text() for text in ax.texts] == ["0.25 on origin"]


def test_a_thinned_trajectory_keeps_all_points_of_a_cycle(monkeypatch):
    monkeypatch.setattr(view, "MAX_LINE_POINTS", 300)
    (line,) = drawn(bs.simulate(LOGISTIC, 1199, fixed={"r": 3.5})).lines
    assert len(np.unique(line.get_ydata()[-20:].round(6))) == 4


def test_a_wild_map_is_drawn_as_dots_and_a_calm_one_as_a_line(cube):
    lines = [drawn(cube, at={"r": r, "x_initial": 0.4}).lines[0] for r in (3.9, 2.5)]
    assert [line.get_linestyle() for line in lines] == ["None", "-"]


def test_a_low_peak_of_a_field_stays_in_sight_beside_a_high_one():
    model = bs.IntegroDifference(
        {"n": "n"}, params={"h": 1}, initial={"n": "h*exp(-(50*x)^2)"}, domain=(0, 1), nodes=41
    )
    ax = drawn(bs.sweep(model, {"h": [1, 2, 1000]}, transient=0, duration=1), "n_mean")
    assert np.abs(colour_at(ax, 1, 0) - colour_at(ax, 1, 0.5)).max() > 0.5


def test_boundaries_are_solid_then_dashed_without_a_gap(boundaries):
    lines = {line.get_linestyle(): line.get_xydata() for line in drawn(boundaries).lines}
    solid, dashed = lines["-"], lines["--"]
    assert solid[:, 0].max() == dashed[:, 0].min() == pytest.approx(0.025)
    np.testing.assert_allclose(solid[:-1, 1], solid[:-1, 0] ** 2, atol=1e-9)
    np.testing.assert_allclose(dashed[1:, 1], dashed[1:, 0] ** 2, atol=1e-9)


@pytest.mark.parametrize("by_xarray", [False, True])
def test_boundaries_follow_the_map_that_they_are_laid_over(boundaries, by_xarray):
    below = bs.sweep(CIRCLE, {"a": [-0.05, 0.05, 0.15], "b": [-0.2, 0, 0.2]}, bs.Equilibrium())
    ax = below.stability.plot(x="a").axes if by_xarray else drawn(below)
    limits = ax.axis()
    bs.plot(boundaries, "bifurcation", ax=ax)
    a, b = ax.lines[0].get_xydata()[0]
    assert a == pytest.approx(b**2) and ax.axis() == limits
    assert "Neimark–Sacker, subcritical" in legend(ax)
    assert by_xarray or {"stable", "unstable_complex"} <= set(legend(ax))


def test_a_table_is_drawn_as_dots():
    table = pd.DataFrame({"r": [1.5, 2.5, 5], "x_initial": [0.1, 0.3, 0.2]})
    ax = drawn(bs.sweep(LOGISTIC, table, ALL_OF_A_MAP), "x_final")
    values, failures = ax.collections
    np.testing.assert_allclose(values.get_offsets(), table[:2])
    np.testing.assert_allclose(values.get_array(), [1 / 3, 0.6])
    assert tuple(failures.get_facecolor()[0]) == to_rgba(style.STATUS_COLOURS["diverged"])


def test_the_rows_of_a_stored_table_are_named_and_replayed(tmp_path):
    table = pd.DataFrame({"site": ["$wood", "fen"], "r": [1.5, 2.5]})
    with pytest.warns(bs.BroodsweepWarning, match="site"):
        bs.sweep(LOGISTIC, table, ALL_OF_A_MAP, store=tmp_path / "a")
    assert [text.get_text() for text in drawn(tmp_path / "a", "x_mean").texts] == [r"\$wood", "fen"]
    assert drawn(tmp_path / "a", at={"site": "fen"}).lines[0].get_ydata()[-1] == pytest.approx(0.6)


def test_a_huge_cube_is_thinned_without_being_read_whole(cube, monkeypatch):
    monkeypatch.setattr(view, "MAX_CELLS_PER_SIDE", 10)
    read = []

    def block(block_id):
        read.append(block_id)
        return np.ones((100, 100))

    lazy = dask.array.map_blocks(block, chunks=((100,) * 100,) * 2, meta=np.empty((0, 0)))
    status = dask.array.ones(lazy.shape, dtype="i1", chunks=1000)
    huge = cube[[]].assign(y=(("a", "b"), lazy), status=(("a", "b"), status, cube.status.attrs))
    ax = drawn(huge.assign_coords(a=range(10_000), b=range(10_000)), "y")
    assert len(read) == 100
    assert "1 in 1000 along a" in ax.get_title()


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (np.geomspace(20, 500, 64), True),
        ([1, 2, 5, 10, 20, 50], True),
        (np.linspace(0.001, 1000, 64), False),
        (np.linspace(0.2, 15, 75) ** 2, False),
        ([0, 1, 10, 100], False),
        ([1, 1000], False),
    ],
)
def test_axes_are_logarithmic_where_the_grid_is(values, expected):
    assert style.is_logarithmic(np.array(values)) == expected


def test_mistakes_are_named(cube):
    for args, options, message in [
        ((cube.x_mean,), {}, "whole cube"),
        ((cube, "xmean"), {}, "Did you mean 'x_mean'"),
        ((cube,), {"at": {"rr": 1}}, "Did you mean 'r'"),
        ((cube,), {"at": 3}, "`at`"),
        ((cube.isel(r=[]),), {}, "empty along 'r'"),
    ]:
        with pytest.raises(bs.BroodsweepError, match=message):
            bs.plot(*args, **options)
