"""The kernel of one delay system, and running a plan through it."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from broodsweep.kernels.batch import Batch
from broodsweep.kernels.dde.loop import kernel_loop
from broodsweep.kernels.dde.plan import Plan
from broodsweep.kernels.dde.record import record_layout, ring_rows
from broodsweep.kernels.dde.verdict import verdict_settings
from broodsweep.kernels.dde.wiring import Wiring
from broodsweep.kernels.formulas import ModelCode
from broodsweep.kernels.lanes import Buffer
from broodsweep.kernels.running import Kernel, Pace
from broodsweep.kernels.stepper import Audience, Schedule
from broodsweep.models.form import Form

_KEPT_RINGS_BYTES = 16 << 20


def _by_group(values: np.ndarray, width: int) -> np.ndarray:
    """(..., groups, width), with the last point repeated as in a Batch."""
    spare = -values.shape[-1] % width
    padded = np.concatenate([values, values[..., -1:].repeat(spare, axis=-1)], axis=-1)
    return padded.reshape(*values.shape[:-1], padded.shape[-1] // width, width)


def _list_ages(batch: Batch, ages: np.ndarray, width: int) -> None:
    """For each tap and group, the distinct ages first, and in a second row their number."""
    ordered = np.sort(_by_group(ages.astype(np.int64), width), axis=-1)
    fresh = np.diff(ordered, axis=-1, prepend=-1) != 0
    distinct = np.take_along_axis(ordered, np.argsort(~fresh, axis=-1, kind="stable"), axis=-1)
    rows = batch.view("ages").view(np.int64)
    rows[:, 0::2], rows[:, 1::2, 0] = distinct.swapaxes(0, 1), fresh.sum(axis=-1).T


def _fill(batch: Batch, fields: Mapping[str, Any], chosen: Any) -> None:
    for name, values in fields.items():
        if isinstance(values, Mapping):
            _fill(batch[name], values, chosen)
        elif values.size:
            rows = batch.layout.fields[name]
            kept = values[: rows.length] if isinstance(rows, Buffer) else values
            batch[name] = kept.take(chosen, axis=-1) if values.shape[-1:] > (1,) else kept


def _progress(batch: Batch, width: int) -> Callable[[int], float]:
    steps, done = _by_group(batch["last"] + batch["shift"], width).max(axis=-1) + 1, batch.view("n")
    return lambda group: done[group] / steps[group]


class Program:
    def __init__(
        self,
        wiring: Wiring,
        form: Form,
        schedule: Schedule,
        watched: ModelCode,
        audience: Audience,
        may_stop: bool,
        width: int,
    ) -> None:
        self.wiring, self._audience, self._width = wiring, audience, width
        advance = kernel_loop(wiring, form, watched, audience, may_stop)
        self._settings = verdict_settings(wiring, form, schedule)
        self._kernel = Kernel(advance, record_layout(wiring, audience.layout), width)

    def run(self, plan: Plan, pace: Pace) -> Iterator[tuple[np.ndarray, Batch]]:
        """Finished records, each with the places of its points.

        A group lasts as long as its longest lane, and reads the ring once for each distinct age.
        So points are sorted by their steps to within a tenth, and then by their ages.
        """
        last, width = plan.fields["last"], self._width
        order = np.lexsort((last, *plan.fields["taps"][::2, 0], np.floor(12 * np.log(last + 1))))
        most = len(order)
        if self.wiring.carries:  # each group keeps its ring
            ring_bytes = 8 * width * ring_rows(self.wiring, int(plan.slots.max()))
            most = width * max(1, _KEPT_RINGS_BYTES // ring_bytes)
        for chosen in np.split(order, range(most, len(order), most)):
            batch = self._prepared(plan, chosen)
            self._kernel.run(batch, pace, _progress(batch, width))
            yield chosen, batch

    def _blank(self, plan: Plan, chosen: np.ndarray) -> Batch:
        layout = record_layout(
            self.wiring,
            self._audience.layout,
            slots=int(plan.slots[chosen].max()),
            stretches=len(plan.fields["stretches"]),
            panels=int(plan.panels[:, chosen].max(initial=0)) + 1,
            carried=len(plan.fields["carried"]),
        )
        return self._kernel.batch(len(chosen), layout)

    def _prepared(self, plan: Plan, chosen: np.ndarray) -> Batch:
        fields, width, batch = plan.fields, self._width, self._blank(plan, chosen)

        def largest(values: np.ndarray) -> np.ndarray:
            return _by_group(values, width).max(axis=-1)

        _fill(batch, fields, chosen)
        _fill(batch["verdict"], self._settings, None)
        self._audience.prepare(batch["audience"])
        careful = plan.careful[chosen]
        quick_from = largest(careful - fields["first"][chosen])
        shift = quick_from.repeat(width)[: len(chosen)] - careful
        batch["quick_from"], batch["shift"] = quick_from, shift
        batch["smooth_from"] = largest(plan.mesh.firsts[-1, chosen] + shift) + 1
        if not self._audience.watches_from_start:
            batch["observed_from"] = -largest(-(plan.unobserved[chosen] + shift))
        batch["slots"] = largest(plan.slots[chosen])
        batch["stretch_count"] = len(fields["stretches"])
        batch["group_reach"] = largest(fields["reach"][chosen])
        for i, counts in enumerate(plan.panels):
            batch["sums"][f"sum{i}"]["count"] = largest(counts[chosen])
        _list_ages(batch, fields["taps"][:, 0, chosen], width)
        return batch
