"""Reading a run folder, finished or still being written."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from tddb_exec.errors import InputError
from tddb_exec.record import locks, schema
from tddb_exec.record.model import DutRecord, Event, Point, Progress, Result, RunInfo, RunState, Sample

_MOST_ROWS_SCANNED = 200_000
_ROWS_A_PAGE = 5000


def is_run(path: Path) -> bool:
    """Whether `path` is a run folder or its database."""
    return (path / schema.DATABASE).is_file() or (path.name == schema.DATABASE and path.is_file())


class Run:
    """A read-only view of one run. Each call sees the record as it then stands."""

    def __init__(self, path: str | Path):
        path = Path(path)
        if not is_run(path):
            raise InputError(f"not a run folder: there is no {schema.DATABASE} in it", path)
        self.folder = path if path.is_dir() else path.parent
        self._file = self.folder / schema.DATABASE
        try:
            self._db = self._connect("mode=ro")
        except InputError:
            # SQLite cannot make its side files in a read-only archive; a closed run does not need them.
            if Path(f"{self._file}-wal").exists():
                raise
            self._db = self._connect("immutable=1")

    def _connect(self, mode: str) -> sqlite3.Connection:
        db = None
        try:
            db = sqlite3.connect(f"{self._file.resolve().as_uri()}?{mode}", uri=True, check_same_thread=False)
            [[application]] = db.execute("PRAGMA application_id")
            [[found]] = db.execute("PRAGMA user_version")
        except sqlite3.Error as error:
            problem = f"cannot be read as a run: {error}"
        else:
            if application != schema.APPLICATION_ID:
                problem = "not a tddb-exec record"
            elif found > schema.FORMAT:
                problem = f"written in format {found}; this tddb-exec reads up to {schema.FORMAT}: upgrade it"
            else:
                return db
        if db is not None:
            db.close()
        raise InputError(problem, self._file)

    def close(self) -> None:
        self._db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _rows(self, query: str, *values: object) -> Iterator[Any]:
        try:
            cursor = self._db.execute(query, values)
            while rows := cursor.fetchmany(1000):
                yield from rows
        except sqlite3.DatabaseError as error:
            raise InputError(f"the record is damaged: {error}", self._file) from error

    def meta(self, key: str) -> Any:
        """A stored JSON value, or None."""
        rows = list(self._rows("SELECT value FROM meta WHERE key = ?", key))
        return json.loads(rows[0][0]) if rows else None

    def _required(self, key: str) -> Any:
        if (value := self.meta(key)) is None:
            raise InputError(
                "the record is empty: the run has not begun, and nothing was energised", self._file
            )
        return value

    def info(self) -> RunInfo:
        return RunInfo(**self._required("info"))

    def progress(self) -> Progress:
        held = locks.is_held(self.folder)  # asked first: a run that ends meanwhile must not look crashed
        stored = self._required("progress")
        progress = Progress(**{**stored, "state": RunState(stored["state"])})
        if progress.state.live and not held:
            return replace(progress, state=RunState.CRASHED, time_left_s=None)
        return progress

    def duts(self) -> list[DutRecord]:
        """Every DUT in the plan's order, pre-characterisation devices included."""
        summaries = (json.loads(text) for [text] in self._rows("SELECT summary FROM duts ORDER BY rowid"))
        return [DutRecord(**{**each, "result": Result(**each["result"])}) for each in summaries]

    def results(self) -> list[Result]:
        """The rows of `results.csv`."""
        return [dut.result for dut in self.duts() if not dut.characterizing]

    def checkpoints(self) -> dict[str, dict[str, Any]]:
        return {name: json.loads(text) for name, text in self._rows("SELECT name, checkpoint FROM duts")}

    def events(self, after: int = 0, last: int = -1) -> list[Event]:
        """Events with an id over `after`, oldest first; only the `last` so many if that is given."""
        rows = list(self._rows("SELECT * FROM events WHERE id > ? ORDER BY id DESC LIMIT ?", after, last))
        return [
            Event(i, t, utc, kind, dut, text, json.loads(data))
            for i, t, utc, kind, dut, text, data in rows[::-1]
        ]

    def samples(self) -> Iterator[Sample]:
        """Every stored reading, each DUT's in the order taken."""
        [[last]] = self._rows("SELECT coalesce(max(id), 0) FROM samples")
        query = f"SELECT {', '.join(Sample._fields)} FROM samples WHERE id > ? AND id <= ? ORDER BY id"
        # A page at a time: while a slow reader holds a query open, a live run's log can only grow.
        for start in range(0, last, _ROWS_A_PAGE):
            yield from list(map(Sample._make, self._rows(query, start, min(start + _ROWS_A_PAGE, last))))

    def points(self, parameter: str | None = None) -> list[Point]:
        """Every parameter value of a drift or BTI run, or those of one parameter, in the order taken."""
        query = f"SELECT {', '.join(Point._fields)} FROM points WHERE parameter = coalesce(?, parameter)"
        rows = self._rows(f"{query} ORDER BY id", parameter)
        return [Point._make((*row[:-1], json.loads(row[-1]))) for row in rows]

    def reading_counts(self) -> dict[str, dict[str, int]]:
        """Readings taken, by DUT and phase."""
        counts: dict[str, dict[str, int]] = {}
        for dut, phase, count in self._rows("SELECT dut, phase, sum(readings) FROM overview GROUP BY 1, 2"):
            counts.setdefault(dut, {})[phase] = count
        return counts

    def trace(
        self, dut: str, phase: str = "stress", window: tuple[float, float] | None = None
    ) -> list[tuple[float, float]]:
        """(stress time, current magnitude), thinned to the least and the most of each slice of time, so that
        spikes and breakdowns survive. A `window` of stress time is shown in finer slices."""
        start, end = window or (0.0, 1e300)
        query = "SELECT * FROM overview WHERE dut = ? AND phase = ? AND slice BETWEEN ? AND ? ORDER BY slice"
        slices = list(self._rows(query, dut, phase, schema.slice_of(start), schema.slice_of(end)))
        if window and slices and end > start:
            first, last = min(row[4] for row in slices), max(row[5] for row in slices)
            if len(slices) <= 3 or last - first <= _MOST_ROWS_SCANNED:
                return self._zoom(dut, phase, (first, last), window)
        return sorted({point for row in slices for point in (row[6:8], row[8:10])})

    def _zoom(
        self, dut: str, phase: str, ids: Sequence[int], window: Sequence[float]
    ) -> list[tuple[float, float]]:
        query = (
            "SELECT time_s, {}(abs(current_A)) FROM samples WHERE id BETWEEN ? AND ? AND dut = ?"
            " AND phase = ? AND time_s BETWEEN ? AND ? GROUP BY CAST(time_s / ? AS INTEGER)"
        )
        values = (*ids, dut, phase, *window, (window[1] - window[0]) / 1000)
        return sorted({row for pick in ("min", "max") for row in self._rows(query.format(pick), *values)})

    def temperatures(self, most: int | None = None) -> list[tuple[float, float | None, float | None]]:
        """(run time, °C or None for a gap, set point); thinned to about `most` rows, keeping extremes."""
        [[count]] = self._rows("SELECT coalesce(max(id), 0) FROM temperatures")
        if most is None or count <= most:
            return list(self._rows("SELECT run_time_s, celsius, set_point FROM temperatures ORDER BY id"))
        query = "SELECT run_time_s, {}(celsius), set_point FROM temperatures GROUP BY id / ?"
        rows = {row for pick in ("min", "max") for row in self._rows(query.format(pick), 2 * count // most)}
        return sorted(rows, key=lambda row: row[0])

    def latest_temperature(self) -> tuple[float, float | None, float | None] | None:
        query = "SELECT run_time_s, celsius, set_point FROM temperatures ORDER BY id DESC LIMIT 1"
        rows = list(self._rows(query))
        return rows[0] if rows else None
