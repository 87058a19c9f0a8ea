"""Finding equilibria from guesses, and their verdicts."""

import numpy as np
import pytest
from scipy.optimize import brentq

import broodsweep as bs
from tests.equilibria.systems import (
    CUSP,
    ENRICHMENT,
    LORENZ,
    PARASITOID,
    PLANQUE,
    PREDATOR_PREY,
    TAKASU,
    sweep,
    words,
)


def test_verdicts_follow_the_trace_and_the_determinant():
    over = {"a": np.linspace(1.05, 9, 41), "b": np.linspace(0.11, 0.49, 23)}
    cube = sweep(PREDATOR_PREY, over, bs.Equilibrium({"x": 0.3, "y": 1}))
    a, b = np.meshgrid(*over.values(), indexing="ij")
    np.testing.assert_allclose([cube.x_eq, cube.y_eq], [b, a * (1 - b) - 1], rtol=1e-12)
    np.testing.assert_allclose(cube.eigenvalue.sum("mode"), 2 - a * b, atol=1e-12)
    np.testing.assert_allclose(cube.eigenvalue.prod("mode"), a * (1 - 2 * b), atol=1e-12)
    root = np.emath.sqrt((2 - a * b) ** 2 - 4 * a * (1 - 2 * b))
    leading = (2 - a * b + np.sign(2 - a * b) * root) / 2
    expected = np.select(
        [abs(leading) < 1, leading.imag != 0, leading.real < 0],
        ["stable", "unstable_complex", "unstable_flip"],
        "unstable_real",
    )
    assert words(cube.stability) == expected.tolist() and len(np.unique(expected)) == 4


@pytest.mark.parametrize("guess", [(5, 2), (1e3, 1e-3), (1e-4, 1e-4), (1e5, 1e3), (0.01, 500)])
def test_a_poor_guess_finds_coexistence_and_not_a_trivial_root(guess):
    K = np.geomspace(5.001, 1e4, 25)
    cube = sweep(PARASITOID, {"K": K}, bs.Equilibrium(dict(zip("HP", guess, strict=True))))

    def growth(P, K):
        return 1 - P / -np.expm1(-0.2 * P) / K - 0.2 * P

    expected = [brentq(growth, 1e-9, 5, args=(each,), xtol=1e-15) for each in K]
    np.testing.assert_allclose(cube.P_eq, expected, rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("start", [None, {"L": 1, "P": 1, "A": 1}])
def test_stages_that_can_only_die_out_together_are_found_alive(start):
    """Larvae, pupae and adults of flour beetles, which persist if 0.8 b > 0.5."""
    beetles = bs.Map(
        {"L": "b*A*exp(-0.01*(L + A))", "P": "0.8*L", "A": "P*exp(-0.005*A) + 0.5*A"},
        params={"b": 7},
        initial={"L": 250, "P": 5, "A": 100},
    )
    b = np.geomspace(0.1, 100, 40)
    cube = sweep(beetles, {"b": b}, bs.Equilibrium(start))
    L, A = cube.L_eq.values[b > 0.625], cube.A_eq.values[b > 0.625]
    np.testing.assert_allclose(0.01 * L + 0.015 * A, np.log(1.6 * b[b > 0.625]), rtol=1e-11)


def test_a_guess_with_zeros_asks_for_the_trivial_root():
    cube = sweep(PARASITOID, {"K": [2, 50]}, bs.Equilibrium({"H": 20, "P": 0}))
    np.testing.assert_allclose([cube.H_eq, cube.P_eq], [[2, 50], [0, 0]], rtol=1e-14)
    assert words(cube.stability) == ["stable", "unstable_real"]


def test_a_guess_keeps_its_branch_where_that_is_infeasible():
    cube = sweep(ENRICHMENT, {"K": [1e4]}, bs.Equilibrium({"N": 1e5, "P": 1e5}))
    assert words(cube.stability) == ["infeasible"] and cube.P_eq < 0


def test_the_initial_state_finds_whichever_equilibrium_is_stable():
    cube = sweep(ENRICHMENT, {"K": [1e3, 5e4, 1e5, 1e6]}, bs.Equilibrium())
    assert words(cube.stability) == ["stable"] * 3 + ["unstable_complex"]
    np.testing.assert_allclose(cube.N_eq, [1e3, 5e4, 2e5 / 3, 2e5 / 3], rtol=1e-12)


def test_a_state_that_has_all_but_died_out_does_not_stop_newtons_method():
    """At some of these rates, the orbit's mean has a subnormal number of predators."""
    over = {"m": np.geomspace(1e-4, 0.4, 60), "K": np.geomspace(2, 10, 20)}
    cube = sweep(ENRICHMENT, over, bs.Equilibrium())
    assert (bs.labels(cube.stability) == "stable").all() and (cube.P_eq == 0).all()
    np.testing.assert_allclose(cube.N_eq / cube.K, 1, rtol=1e-12)


def test_a_rough_guess_finds_the_mixed_equilibrium_wherever_it_exists():
    over = {"s_H": np.linspace(0.31, 0.9, 40), "K": np.geomspace(5, 500, 40)}
    exact = sweep(TAKASU, over, bs.Equilibrium("mixed"))
    rough = sweep(TAKASU, over, bs.Equilibrium({"P": 0.1, "H": 10, "x": 0.1, "y": 0.3}))
    exists = np.isin(bs.labels(exact.stability), ["stable", "unstable_complex"])
    np.testing.assert_allclose(rough.y_eq.values[exists], exact.y_eq.values[exists], rtol=1e-8)


def test_the_initial_state_can_be_an_axis():
    cube = sweep(CUSP, {"x_initial": [-3, 0.01, 3]}, bs.Equilibrium(), fixed={"p": 1e-3})
    np.testing.assert_allclose(cube.x_eq, np.sort(np.roots([-1, 0, 1, 1e-3])), rtol=1e-12)
    assert words(cube.stability) == ["stable", "unstable_real", "stable"]


def test_a_multiple_root_is_neutral():
    cube = sweep(CUSP, {}, bs.Equilibrium({"x": 0.7}), fixed={"q": 0})
    assert words(cube.stability) == "neutral" and abs(cube.x_eq) < 1e-6


def test_lorenz():
    rho, start = np.array([2, 10, 28]), {"x": 5, "y": 5, "z": "rho"}
    cube = sweep(LORENZ, {"rho": rho}, bs.Equilibrium(start, of="x"))
    np.testing.assert_allclose(cube.x_eq, np.sqrt(8 / 3 * (rho - 1)), rtol=1e-13)
    assert words(cube.stability) == ["stable", "stable", "unstable_complex"]
    for r, found in zip(rho, cube.eigenvalue.values, strict=True):
        cubic = [1, 41 / 3, 8 / 3 * (10 + r), 160 / 3 * (r - 1)]
        np.testing.assert_allclose(np.poly(found), cubic, rtol=1e-11)
        assert (np.diff(found.real) <= 0).all()


def test_where_there_is_none_all_is_blank_and_the_user_is_told(capsys):
    """The residual of the second kind tends to zero far out, and rounds to it."""
    model = bs.Map({"x": "x + exp(-x) + c"}, params={"c": 0}, initial={"x": 0})
    cube = sweep(model, {"c": [1, 0, -0.5]}, bs.Equilibrium(), progress=None)
    assert words(cube.stability) == ["not_found", "not_found", "stable"]
    assert words(cube.status) == ["ok"] * 3 and cube.branch.values.tolist() == [-1, -1, 0]
    np.testing.assert_allclose(cube.x_eq, [np.nan, np.nan, np.log(2)])
    assert cube.eigenvalue[:2].isnull().all()
    assert "No equilibrium was found at 2 points" in capsys.readouterr().err


def test_derived_names_and_fewer_eigenvalues():
    cube = sweep(TAKASU, {}, bs.Equilibrium("mixed", of=["rejecter_pairs", "A2"], count=1))
    np.testing.assert_allclose(cube.rejecter_pairs_eq, 1 - cube.A2_eq / (0.7 * 16), rtol=1e-13)
    np.testing.assert_allclose(cube.eigenvalue, [0.9746890429070152 + 0.08724095131730221j])


@pytest.mark.parametrize(
    ("model", "over", "start"),
    [
        (TAKASU, {"s_H": np.linspace(0.29, 0.6, 9), "K": np.geomspace(1, 500, 13)}, None),
        (PLANQUE, {"s_H": np.linspace(0.35, 0.7, 5), "k": np.geomspace(5, 1e4, 13)}, None),
        (PARASITOID, {"r": np.linspace(0.1, 4, 7), "K": np.geomspace(1, 1e4, 9)}, {"H": 1e3}),
    ],
)
def test_bits_do_not_depend_on_chunks_or_neighbours(model, over, start):
    whole, (first, second) = sweep(model, over, bs.Equilibrium(start)), over
    turned = {second: over[second], first: over[first]}
    pieces = sweep(model, turned, bs.Equilibrium(start), chunks={first: 1, second: 4}, workers=2)
    assert pieces.transpose(first, second, ...).equals(whole)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "mixd"}, "no equilibrium 'mixd'.*mixed"),
        ({"start": []}, "`start` must be"),
        ({"start": 3}, "`start` must be"),
        ({"start": {"Q": 1}}, "'Q' is no state"),
        ({"start": {"P": np.nan}}, "finite number"),
        ({"start": {"P": "H"}}, "formula in the parameters"),
        ({"count": 5}, "at most 4"),
        ({"count": 0}, "count"),
        ({"of": "rejectors"}, "rejecters"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(bs.BroodsweepError, match=message):
        sweep(TAKASU, {}, bs.Equilibrium(**options))


def test_a_forced_model_is_refused():
    forced = bs.ODE({"x": "sin(t) - x"}, initial={"x": 0})
    with pytest.raises(bs.BroodsweepError, match="equation of x depends on t"):
        sweep(forced, {}, bs.Equilibrium())
