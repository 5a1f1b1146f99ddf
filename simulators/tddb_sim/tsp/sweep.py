"""A channel's trigger model, as far as it runs with no outside events: source, measure, repeat."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from math import inf
from typing import TYPE_CHECKING, Any

from tddb_sim.background import Background
from tddb_sim.tsp.buffer import Buffer
from tddb_sim.tsp.values import Plain, Store, TspError, to_integer, to_number, uses_lua

if TYPE_CHECKING:
    from tddb_sim.tsp.smu import Smu

SHORTEST_STEP = 5e-5
_SETTINGS = {
    "trigger.count": Plain(1, 0, 2**31),  # zero is endless
    "trigger.source.action": Plain(0, 0, 1),
    "trigger.measure.action": Plain(0, 0, 1),
    "trigger.endpulse.action": Plain(1, 1, 1),
    "trigger.endsweep.action": Plain(0, 0, 1),
}


class Sweep:
    def __init__(self, smu: Smu) -> None:
        self._smu = smu
        self._settings = Store(_SETTINGS)
        self.run = Background(smu.twin)
        self.reset()

    def reset(self) -> None:
        self._settings.reset()
        self._levels: list[float] = []
        self._measures: tuple[str, list[Buffer]] | None = None
        self._idle_level = 0.0
        self.run.stop()

    def commands(self) -> dict[str, object]:
        return {
            **self._settings.attributes(),
            "trigger.source.listv": self._list,
            "trigger.source.linearv": self._linear,
            **{f"trigger.measure.{what}": partial(self._measure, what) for what in ("i", "v", "iv")},
            "trigger.initiate": self._initiate,
            "abort": self._abort,
        }

    @uses_lua
    def _list(self, levels: Any) -> None:
        self._levels = []
        while not isinstance(levels, str) and (level := levels[len(self._levels) + 1]) is not None:
            self._levels.append(to_number(level, -inf, inf))

    def _linear(self, start: object, stop: object, points: object) -> None:
        first, last = to_number(start, -1e4, 1e4), to_number(stop, -1e4, 1e4)
        count = to_integer(points, 1, 1_000_000)
        self._levels = [first + (last - first) * index / max(count - 1, 1) for index in range(count)]

    @uses_lua
    def _measure(self, what: str, *tables: object) -> None:
        self._measures = what, self._smu.buffers(tables)

    def _initiate(self) -> None:
        smu, settings = self._smu, self._settings
        if self.run.running:
            raise TspError(5042)
        levels = self._levels if settings["trigger.source.action"] else None
        measures = self._measures if settings["trigger.measure.action"] else None
        if levels == []:
            raise TspError(5059)
        if settings["trigger.measure.action"] and not measures:
            raise TspError(5060)
        for buffer in measures[1] if measures else ():
            buffer.begin()
        self._idle_level = smu.channel.settings.voltage

        def steps() -> Iterator[float]:
            done = 0
            while done < (settings["trigger.count"] or inf):
                if levels:
                    self._source(levels[done % len(levels)])
                seconds = max(smu.plain["source.delay"], 0.0) + (smu.reading_time() if measures else 0.0)
                yield smu.twin.now + max(seconds, SHORTEST_STEP)
                if measures:
                    smu.read(*measures)
                done += 1
            if not settings["trigger.endsweep.action"]:
                self._source(self._idle_level)  # the output stays on

        self.run.start(steps())

    def _abort(self) -> None:
        if self.run.running:
            self.run.stop()
            self._source(self._idle_level)

    def _source(self, volts: float) -> None:
        try:
            self._smu.set_level("v", volts)
        except TspError as error:
            self._smu.twin.queue_error(error)
