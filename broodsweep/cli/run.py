"""`broodsweep run`."""

from pathlib import Path
from typing import Any

from broodsweep.cli.console import say, show_table
from broodsweep.errors import BroodsweepError
from broodsweep.sweeps.estimate import estimate
from broodsweep.sweeps.study import Study
from broodsweep.sweeps.sweep import sweep
from broodsweep.sweeps.wording import size_text, time_text

_DESTINATION = ("store", "storage_options")
_NOT_CUBES = {
    **dict.fromkeys((".csv", ".nc", ".parquet"), "Then use `broodsweep export` on it."),
    **dict.fromkeys((".png", ".pdf", ".svg", ".jpg"), "A picture is named with --plot."),
}


def run_study(study: Study, picture: Path | None, **options: Any) -> None:
    store = study.arguments.get("store")
    if store is None and picture is None:
        raise BroodsweepError("Say where the result should go, as in --out cube.zarr.")
    if store is not None and (advice := _NOT_CUBES.get(Path(store).suffix.lower())):
        raise BroodsweepError(f"{store}: a run writes a zarr folder, such as cube.zarr. {advice}")
    if options["client"] is not None:
        if study.has_flag("workers"):
            raise BroodsweepError("Give --workers or --scheduler, not both.")
        options["workers"] = None
    if picture is not None:
        from broodsweep.cli.pictures import check_picture_path, save_plot

        check_picture_path(picture)
    with study.locating_mistakes():
        cube = sweep(**{**study.arguments, **options}, progress=True)
    if store is not None:
        say(f"Wrote {store}")
    if picture is not None:
        save_plot(cube, picture)


def estimate_study(study: Study) -> None:
    arguments = {key: value for key, value in study.arguments.items() if key not in _DESTINATION}
    with study.locating_mistakes():
        found = estimate(**arguments)
    show_table(
        [
            ("points", f"{found.points:,} in {found.chunks:,} chunks"),
            ("time", f"{time_text(found.seconds)} with --workers {found.workers}"),
            ("core time", time_text(found.core_seconds)),
            ("memory", size_text(found.memory_bytes)),
            ("disk", f"{size_text(found.disk_bytes)} ({size_text(found.result_bytes)} unpacked)"),
            ("timed on", f"{found.sampled_points:,} points"),
        ]
    )
