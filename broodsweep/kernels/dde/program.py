"""The kernel of one delay system: its loop, its record, and running a plan through it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from broodsweep.kernels.batch import Batch
from broodsweep.kernels.dde.judge import judging, verdict_layout, verdict_settings
from broodsweep.kernels.dde.plan import Plan
from broodsweep.kernels.dde.ring import COEFFICIENTS
from broodsweep.kernels.dde.showing import showing
from broodsweep.kernels.dde.steps import careful_step, quick_step
from broodsweep.kernels.dde.upkeep import frame_layout, keeping_up
from broodsweep.kernels.dde.wiring import Wiring
from broodsweep.kernels.formulas import ModelCode
from broodsweep.kernels.jit import Compiled
from broodsweep.kernels.lanes import Buffer, Layout, Memory, any_of, compiled, unrolled, where
from broodsweep.kernels.running import Kernel, Pace
from broodsweep.kernels.stepper import Audience, Observer, Schedule
from broodsweep.models.form import Form

_BATCH_BYTES = 8 << 20


def _loop(
    wiring: Wiring, form: Form, watched: ModelCode, observers: Sequence[Observer], may_stop: bool
) -> Compiled:
    audience = Audience(observers)
    careful, quick, judge = careful_step(wiring), quick_step(wiring), judging(wiring, form)
    show = showing(wiring, audience, any(observer.from_start for observer in observers))
    keep_up, satisfied = keeping_up(wiring), audience.satisfied(may_stop)
    hoist, hoist_watched, named = wiring.code.hoist, watched.hoist, len(watched.params)
    model_params = unrolled(lambda params: params[:named])

    @compiled
    def advance(memory: Memory, budget: int) -> int:
        memory.constants = hoist(memory.params)
        constants, first = hoist_watched(model_params(memory.params)), memory.n
        n = first
        while n < first + budget:
            index = float(n) - memory.shift
            running = index <= memory.last
            if not any_of(running):
                break
            memory.index = index
            if n < memory.quick_from:
                t, h, cubics, lapse = careful(memory, n)
            else:
                t, h, cubics, lapse = quick(memory, n)
            counts = running & (index >= 0.0)
            broken = judge(memory, t, cubics, lapse, counts)
            if any_of(broken):
                memory.last = where(broken, index, memory.last)
            show(memory, constants, t, h, cubics, counts, broken)
            keep_up(memory, n, t + h, h)
            if any_of(satisfied(memory.audience)):
                memory.last = where(running & satisfied(memory.audience), index, memory.last)
            n += 1
        memory.n = n
        return n - first

    return advance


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
            batch[name] = kept[..., chosen] if values.shape[-1:] > (1,) else kept


class Program:
    def __init__(
        self,
        wiring: Wiring,
        form: Form,
        schedule: Schedule,
        watched: ModelCode,
        observers: Sequence[Observer],
        may_stop: bool,
        width: int,
    ) -> None:
        self.wiring, self._audience, self._width = wiring, Audience(observers), width
        advance = _loop(wiring, form, watched, observers, may_stop)
        self._settings = verdict_settings(wiring, form, schedule)
        self._kernel = Kernel(advance, self._layout(1, 1, 1, 1), width)

    def _layout(self, slots: int, stretches: int, panels: int, samples: int) -> Layout:
        wiring = self.wiring
        states, taps = (len(wiring.states),), 2 * len(wiring.lags)
        sums = [Layout(count=int, edges=Buffer((), panels)) for _ in wiring.system.quadratures]
        return Layout(
            **dict.fromkeys(["n", "quick_from", "slots", "stretch_count", "farthest"], int),
            # In a lane's own count of steps: see Plan for these, and ring.py for `newest`.
            **dict.fromkeys(["index", "shift", "first", "last", "newest", "reach"], ()),
            **dict.fromkeys(
                ["upkeep", "interval", "step", "pace", "clock", "transient", "end"], ()
            ),
            params=(len(wiring.code.params),),
            constants=(len(wiring.code._hoisted),),
            x=states,
            slope=states,
            cubic=(len(wiring.judged),),
            births=(wiring.size - wiring.own,),
            overlaps=bool,
            anchor=(2,),
            taps=(taps, 2),
            spacing=(3,),
            verdict=verdict_layout(wiring),
            frame=frame_layout(wiring),
            audience=self._audience.layout,
            ages=Buffer((), 2 * taps),
            stretches=Buffer((4,), stretches),
            sums=Layout(**{f"sum{i}": layout for i, layout in enumerate(sums)}),
            before=Buffer((wiring.own,), samples),
            ring=Buffer((), slots * COEFFICIENTS * len(wiring.tracks)),
        )

    def run(self, plan: Plan, pace: Pace, reports: bool) -> Iterator[tuple[np.ndarray, Batch]]:
        """Finished records, each with the places of its points. Like points share a group."""
        ages = plan.fields["taps"][::2, 0]
        lengths = np.frexp(np.square(np.square(np.square(plan.fields["last"] + 1))))[1]
        order = np.lexsort((plan.fields["last"], *ages, lengths, plan.slots))
        while len(order):
            slots = int(plan.slots[order[0]])
            rows = self._layout(slots, 1, 1, len(plan.fields["before"])).total_rows
            most = self._width * max(1, _BATCH_BYTES // (8 * self._width * rows))
            # Points with small rings ride along with larger ones, unless that wastes much.
            alike = np.searchsorted(plan.slots[order], max(64, slots), side="right")
            chosen, order = np.split(order, [min(most, alike + -alike % self._width)])
            if plan.slots[chosen[-1]] > 4 * max(64, slots):
                chosen, order = chosen[:alike], np.concatenate([chosen[alike:], order])
            batch = self._prepared(plan, chosen)
            steps = _by_group(batch["last"] + batch["shift"], self._width).max(axis=-1) + 1
            done = batch.view("n")
            paced = pace if reports else pace.scaled(0.0)
            self._kernel.run(batch, paced, lambda group, n=done, of=steps: n[group] / of[group])
            yield chosen, batch

    def _prepared(self, plan: Plan, chosen: np.ndarray) -> Batch:
        fields, width, slots = plan.fields, self._width, int(plan.slots[chosen].max())
        panels = int(plan.panels[:, chosen].max(initial=0)) + 1
        layout = self._layout(slots, len(fields["stretches"]), panels, len(fields["before"]))
        batch = self._kernel.batch(len(chosen), layout)
        _fill(batch, fields, chosen)
        _fill(batch["verdict"], self._settings, None)
        self._audience.prepare(batch["audience"])
        careful = plan.careful[chosen]
        quick_from = _by_group(careful - fields["first"][chosen], width).max(axis=-1)
        batch["quick_from"], batch["slots"] = quick_from, slots
        batch["shift"] = quick_from.repeat(width)[: len(chosen)] - careful
        batch["stretch_count"] = len(fields["stretches"])
        batch["farthest"] = _by_group(fields["reach"][chosen], width).max(axis=-1)
        for i, counts in enumerate(plan.panels):
            batch["sums"][f"sum{i}"]["count"] = _by_group(counts[chosen], width).max(axis=-1)
        _list_ages(batch, fields["taps"][:, 0, chosen], width)
        return batch
