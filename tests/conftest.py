import os

os.environ.setdefault("MPLBACKEND", "Agg")


def pytest_configure(config):
    # Kernels compiled by tests stay out of the user's own cache.
    if "BROODSWEEP_CACHE_DIR" not in os.environ and hasattr(config, "cache"):
        os.environ["BROODSWEEP_CACHE_DIR"] = str(config.cache.mkdir("kernels"))
