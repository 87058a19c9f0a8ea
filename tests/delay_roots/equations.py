"""What the tests of characteristic roots share."""

import numpy as np
from scipy.special import lambertw

import broodsweep as bs


def at_zero(equations, **params):
    """A model whose equilibrium is the origin."""
    equations = {"x": equations} if isinstance(equations, str) else equations
    origin = dict.fromkeys(equations, 0)
    return bs.DDE(equations, params=params, initial=origin, equilibria={"origin": origin})


LINEAR = at_zero("a*x + b*x(t - tau)", a=0, b=-1, tau=1)


def roots_of(model, over=None, count=None, **fixed):
    search = bs.Equilibrium(count=count)
    return bs.sweep(model, {} if over is None else over, search, fixed=fixed).eigenvalue.values


def in_order(roots):
    roots = np.asarray(roots, complex)
    return roots[np.lexsort([-roots.imag, -roots.real])]


def lambert_roots(a, b, tau, count=8):
    """The rightmost roots of z = a + b exp(-z tau)."""
    middle = round(np.imag(a) * tau / (2 * np.pi))
    branches = np.arange(-middle - count - 2, -middle + count + 3)
    branches = np.union1d(branches, np.arange(-count - 2, count + 3))
    return in_order(a + lambertw(b * tau * np.exp(-a * tau + 0j), branches, tol=1e-12) / tau)[
        :count
    ]


def assert_roots(found, expected, rtol=1e-10, atol=1e-13):
    """Conjugates may come in either order in `expected`."""
    upper = [np.real(roots) + 1j * abs(np.imag(roots)) for roots in (found, expected)]
    np.testing.assert_allclose(*upper, rtol=rtol, atol=atol)


def first_crossing(model, along, between, over=None, **fixed):
    search = bs.Bifurcations(along, between)
    return bs.sweep(model, over or {}, search, fixed=fixed).isel(crossing=0)
