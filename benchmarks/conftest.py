"""Every benchmark takes the fixture `case`. The first line of its docstring is its title."""

import importlib.metadata

import pytest

from benchmarks.case import Case
from benchmarks.figures import columns, duration
from broodsweep.kernels.cpu import cpu

_PACKAGES = "broodsweep numba numpy scipy zarr dask jax diffrax heyoka jitcdde jitcode pynamicalsys"
_RECORDED = pytest.StashKey[list]()


def pytest_addoption(parser):
    parser.addoption("--tiny", action="store_true", help="run once, small, for correctness only")
    parser.addoption("--no-peers", action="store_true", help="time broodsweep alone")


def pytest_configure(config):
    config.stash[_RECORDED] = []
    if not config.getoption("--tiny") and getattr(config.option, "numprocesses", None):
        raise pytest.UsageError("Benchmarks are timed one at a time: leave out -n.")


@pytest.fixture
def case(benchmark, request):
    option = request.config.getoption
    if option("--tiny"):
        benchmark.disabled = True
    title = request.function.__doc__.splitlines()[0].rstrip(".")
    if hasattr(request.node, "callspec"):
        title += f" ({request.node.callspec.id})"
    yield Case(benchmark, title, option("--tiny"), not option("--no-peers"))
    request.config.stash[_RECORDED].append(benchmark.extra_info)


def pytest_benchmark_update_machine_info(config, machine_info):
    installed = {each.name.lower(): each.version for each in importlib.metadata.distributions()}
    machine_info.pop("node", None)
    machine_info["vector_bits"] = 64 * cpu().doubles
    machine_info["versions"] = {name: installed.get(name) for name in _PACKAGES.split()}


def pytest_terminal_summary(terminalreporter, config):
    for info in config.stash[_RECORDED]:
        if "seconds_each" in info and not config.getoption("--tiny"):
            terminalreporter.line(
                f"{info['title']}: {duration(info['seconds_each'])} per {info['unit']}"
            )
            for figure in info["figures"]:
                terminalreporter.line("    " + "  ".join(filter(None, columns(figure))))
