"""The executive in real time."""

import re
import statistics
import time
from typing import Any

import numpy as np

from benchmarks.speed import rivals
from benchmarks.speed.bench import JUDGED, served
from tddb_exec.engine.bench import real_link
from tests.engine.support import EVERLASTING, group, instrument

ROUNDS = 25


def bare_query() -> float:
    with served(EVERLASTING) as bench:
        return statistics.median(rivals.bare(bench.resources["smu"]) for _ in range(3))


def reading() -> None:
    """Each cost is divided by the mean of the bare loops just before and after it."""
    stress = {"interval": "0 s", "settle": "1 s", "max_time": "2.2 s"}  # 1.2 s holds three writes to the disk
    with served(JUDGED, EVERLASTING, {"stress": stress}) as bench:
        resource = bench.resources["smu"]

        def ours() -> dict[str, float]:
            times = np.array([sample.time_low_s for sample in bench.run().samples()])
            assert bench.result.reason == "max_time"
            return {"tddb-exec": 1.2 / sum(times >= 1), "tddb-exec, while settling": 1 / sum(times < 1)}

        contenders = (
            ours,
            lambda: {"PyMeasure": rivals.with_pymeasure(resource, bench.home)},
            lambda: {"QCoDeS": rivals.with_qcodes(resource, bench.home)},
        )
        ratios, bare = {}, [rivals.bare(resource)]
        for contender in ROUNDS * contenders:
            costs = contender()
            bare.append(rivals.bare(resource))
            for name, cost in costs.items():
                ratios.setdefault(name, []).append(cost / statistics.fmean(bare[-2:]))
    print(f"  a bare query takes {1e6 * statistics.median(bare):.0f} us")
    for name, found in ratios.items():
        low, middle, high = statistics.quantiles(found)
        print(f"  {name}: {middle:.2f} times that (quartiles {low:.2f} and {high:.2f})")


def reaction() -> None:
    """From a failing reply leaving the socket to the off line having been written to it."""
    query = bare_query()
    for words, delay, duts in (("usual disk", 0.0, 300), ("0.1 s a write", 0.1, 100)):
        delays = np.array(_reactions(delay, duts)) / query
        middle, late = np.percentile(delays, [50, 99])
        print(f"  {words}, {len(delays)} breakdowns: {middle:.2f} bare queries; 99th percentile {late:.2f}")


def _reactions(write_delay: float, duts: int) -> list[float]:
    delays: list[float] = []

    def tapped(station_instrument: Any) -> Any:
        link: Any = real_link(station_instrument)
        send, receive, last = link.send, link.receive, [0.0, b""]

        def timed_receive(timeout: float) -> bytes:
            data = receive(timeout)
            last[:] = time.perf_counter(), data
            return data

        def timed_send(data: bytes) -> None:
            send(data)
            spent = time.perf_counter() - last[0]
            if re.search(rb"^[^,]+,\+(9\.9\d+E-04|1\.0\d+E-03),", last[1]):
                assert data.startswith(b":OUTP OFF"), data
                delays.append(spent)
                last[1] = b""

        link.send, link.receive = timed_send, timed_receive
        return link

    def slow_down(record: Any) -> None:
        record.before_write = lambda: time.sleep(write_delay)

    quick = {
        "stress": {"interval": "0 s", "settle": "0 s"},
        "simulation": {"oxide": {"eta": "50 ms", "shape": 5}},
    }
    with served(JUDGED, quick, {"groups": [group(duts=duts)]}) as bench:
        bench.run(link=tapped, on_open=slow_down)
    return delays


def many() -> None:
    links = range(128)
    station = {
        "instruments": {"smu": None} | {f"u{n}": instrument("keysight_b2900", n + 1) for n in links},
        "positions": {"S1": None}
        | {f"P{n}-{channel}": f"u{n}.{channel}" for n in links for channel in (1, 2)},
    }
    recipe = {"station": station, "groups": [group(duts=256)], "stress": {"max_time": "40 s"}}
    with served(JUDGED, EVERLASTING, recipe) as bench:
        times = np.array([sample.time_low_s for sample in bench.run().samples()])
    late = (times + 1e-6) % 1
    print(
        f"  {len(times)} readings of {256 * 41} due: {100 * np.mean(late < 0.05):.2f} % within 50 ms;",
        end=" ",
    )
    print(f"99th percentile {1e3 * np.percentile(late, 99):.1f} ms late")
