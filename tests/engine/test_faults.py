"""Faults of the links, the instruments and the host, under virtual time."""

import pytest

from tddb_exec.errors import InputError
from tests.engine.campaign import KINDS, trial
from tests.engine.support import (
    EVERLASTING,
    assert_true_interval,
    faults,
    group,
    instrument,
    prepared,
    rehearse,
)

TSP = {"station": {"instruments": {"smu": instrument("keithley2600", 1)}, "positions": {"S1": "smu.a"}}}
SECOND = {
    "station": {"instruments": {"other": instrument("keithley2450", 2)}, "positions": {"S2": "other"}},
    "groups": [group(duts=2)],
}
QUICK = {"recovery": {"deadline": "60 s"}}


def at(seconds, kind, lasts=0, **more):
    return {"kind": kind, "at": f"{seconds} s", "lasts": f"{lasts} s", **more}


def width(result):
    return result.time_s - result.time_low_s


@pytest.mark.parametrize("seed", [*range(5 * len(KINDS)), 223, 742])
def test_a_slice_of_the_fault_campaign(tmp_path, seed):
    wrong, _ = trial(seed, tmp_path)
    assert wrong == []


@pytest.mark.parametrize("kind", ["late_reply", "empty_reply", "garbled_reply", "closed_socket", "unplugged"])
def test_a_link_fault_leaves_the_stress_on_and_costs_no_precision(tmp_path, kind):
    run = prepared(tmp_path, faults(at(100, kind, 20)))
    log = run.bench.twins["smu"].keep_log()
    run.start()
    assert run.ending.status == 0 and width(run.result) < 1.1
    assert_true_interval(run.result, run.truth())
    assert [event.kind for event in run.events("fault", "gap", "recovered")] == ["fault", "gap", "recovered"]
    assert not [line for time, line in log if time > 50 and "*RST" in line]


@pytest.mark.parametrize(
    "fault",
    [
        at(100, "power_cycle", 30),
        at(100, "front_panel", setting="output", value="off"),
        at(100, "front_panel", setting="limit", value="100 nA"),
        at(100, "front_panel", setting="level", value="1 V"),
    ],
    ids=str,
)
def test_a_stress_that_was_lost_is_bounded_and_applied_again(tmp_path, fault):
    run = rehearse(tmp_path, faults(fault))
    assert run.ending.status == 0
    assert_true_interval(run.result, run.truth())
    assert [event.data["held"] for event in run.events("gap")] == [False]


def test_a_voltage_raised_at_the_panel_is_no_breakdown(tmp_path):
    run = rehearse(tmp_path, faults(at(100, "front_panel", setting="level", value="4.5 V")))
    assert run.truth().hard_breakdown is not None
    assert (run.result.status, run.result.reason) == ("censored", "bench_fault")
    assert 98 < run.result.time_s < 100 and not run.outputs_on


def test_an_open_interlock_is_waited_out(tmp_path):
    guarded = {"station": {"instruments": {"smu": {"interlock": True}}}}
    run = rehearse(tmp_path, guarded, faults(at(100, "interlock", 200)))
    assert_true_interval(run.result, run.truth())
    assert width(run.result) < 5 and run.samples()[-1].run_time_s > 450


def test_a_dut_that_breaks_in_a_gap_gets_an_interval_across_it(tmp_path):
    run = rehearse(tmp_path, faults(at(200, "unplugged", 200)))
    assert_true_interval(run.result, run.truth())
    assert run.result.time_low_s < 200 and run.result.time_s > 399


def test_past_the_deadline_one_lane_ends_and_the_other_goes_on(tmp_path):
    run = rehearse(tmp_path, SECOND, {"recovery": {"deadline": "30 s"}}, faults(at(100, "unplugged", 100)))
    lost, other = run.results
    assert (lost.status, lost.reason) == ("censored", "link_lost") and 98 < lost.time_s < 100
    assert_true_interval(other, run.truth("g-2"))
    assert run.ending.status == 3 and not run.outputs_on
    assert run.truth().stress_time < 215  # turned off as soon as it could be reached
    run.resume()
    assert_true_interval(run.results[0], run.truth())


def test_an_output_that_cannot_be_reached_gives_status_4(tmp_path):
    run = rehearse(tmp_path, {"recovery": {"deadline": "30 s"}}, faults(at(100, "unplugged", 9999)))
    assert run.ending.status == 4 and "NOT CONFIRMED OFF" in run.ending.message
    assert run.outputs_on and run.progress.outputs_off is False and run.events("unsafe")


@pytest.mark.parametrize("kind", ["crash", "freeze", "disk_full", "pause", "stop"])
def test_the_stress_is_off_while_the_executive_is_away(tmp_path, kind):
    run = rehearse(tmp_path, faults(at(100, kind, 1000)))
    assert run.ending.status == 0 and run.samples()[-1].run_time_s > 1250
    assert_true_interval(run.result, run.truth())
    assert width(run.result) < (13 if kind == "freeze" else 3)


@pytest.mark.parametrize(
    "layers",
    [
        [{"on_host_loss": "keep_stressing"}, faults(at(100, "crash", 100))],
        [faults(at(100, "host_power_cut", 100))],
    ],
)
def test_stress_that_ran_unwatched_counts(tmp_path, layers):
    run = rehearse(tmp_path, *layers)
    assert_true_interval(run.result, run.truth())
    assert width(run.result) < 1.1 and not run.events("guard")
    assert [event.data["held"] for event in run.events("gap")] == [True]


def test_a_2600_turns_itself_off_when_the_host_loses_power(tmp_path):
    run = rehearse(tmp_path, TSP, EVERLASTING, faults(at(100, "host_power_cut", 5000)))
    assert run.result.time_s == 600
    assert 600 < run.truth().stress_time < 640


def test_a_2600_cuts_a_broken_dut_between_readings(tmp_path):
    run = rehearse(tmp_path, TSP, {"stress": {"interval": "200 s"}})
    assert_true_interval(run.result, run.truth())
    assert run.truth().stress_time - run.truth().hard_breakdown < 1


def test_the_detector_keeps_its_reference_across_a_crash(tmp_path):
    shift = {
        "criteria": {"current": None, "relative_shift": "15 %"},
        "simulation": {"oxide": {"soft": "100 %"}},
    }
    run = rehearse(tmp_path, shift, {"on_host_loss": "keep_stressing"}, faults(at(200, "crash", 150)))
    assert run.result.reason == "relative_shift"
    assert run.result.time_low_s < run.truth().first_breakdown < run.result.time_s


def test_another_instrument_is_not_resumed_on(tmp_path):
    run = rehearse(tmp_path, faults(at(100, "stop")))
    run.bench.twins["smu"].serial_number = "TDDB-SIM-borrowed"
    with pytest.raises(InputError, match=r"not the run's bench.*borrowed"):
        run.resume()
    assert run.truth().stress_time < 100 and run.progress.state == "stopped"


def test_an_smu_that_has_taken_over_the_address_is_not_switched_off(tmp_path):
    run = prepared(tmp_path, SECOND, EVERLASTING, faults(at(100, "closed_socket", instrument="other")), QUICK)
    run.rehearsal.clock.call_at(99, lambda: setattr(run.bench.twins["other"], "serial_number", "TDDB-SIM-2"))
    run.start()
    assert run.ending.status == 4 and "is now" in run.ending.message
    assert [name for name, _ in run.outputs_on] == ["other"]


def test_a_finished_run_is_not_resumed(tmp_path):
    with pytest.raises(InputError, match="has finished"):
        rehearse(tmp_path).resume()


def test_a_2600_is_reached_again_when_its_link_broke_in_mid_exchange(tmp_path):
    unbroken = {"stress": {"interval": "0 s", "max_time": "5 s"}}
    run = rehearse(tmp_path, TSP, unbroken, faults(*(at(2 + n * 0.307, "closed_socket") for n in range(8))))
    assert run.result.reason == "max_time" and len(run.events("recovered")) == 8


def test_a_lost_lane_is_turned_off_during_a_pause_once_it_answers(tmp_path):
    trouble = faults(at(100, "unplugged", 300), at(200, "pause", 5000))
    run = rehearse(tmp_path, SECOND, EVERLASTING, {"recovery": {"deadline": "30 s"}}, trouble)
    assert run.truth().stress_time < 420


def test_an_overstress_is_noticed_even_as_the_run_stops(tmp_path):
    raised = at(100, "front_panel", setting="level", value="3.8 V")
    run = rehearse(tmp_path, {"stress": {"interval": "30 s"}}, faults(raised, at(110, "stop", 10)))
    assert (run.result.status, run.result.reason) == ("censored", "bench_fault")


def test_glitches_far_apart_do_not_add_up_to_the_deadline(tmp_path):
    use = {"criteria": {"shift": {"limit": "1 uA", "at": "use"}}, "recovery": {"deadline": "100 s"}}
    run = rehearse(tmp_path, EVERLASTING, use, faults(*(at(60 * n, "garbled_reply") for n in range(1, 6))))
    assert run.result.reason == "max_time" and len(run.events("recovered")) == 5


def test_a_lasting_fault_does_not_use_up_later_batches(tmp_path):
    guarded = {"station": {"instruments": {"smu": {"interlock": True}}}, "groups": [group(duts=3)]}
    run = rehearse(tmp_path, guarded, faults(at(100, "interlock", 9999)))
    assert run.ending.state == "fault"
    assert [result.status for result in run.results] == ["censored", "untested", "untested"]


@pytest.mark.parametrize("criteria", [{}, {"relative_shift": "50 %"}])
def test_a_relay_that_lets_go_is_neither_a_breakdown_nor_a_survival(tmp_path, criteria):
    matrix = {"matrix": instrument("keithley707", 2)}
    switched = {"instruments": matrix, "positions": {"S1": {"smu": "smu", "relays": ["1A01"]}}}
    cut = faults(at(100, "power_cycle", instrument="matrix"))
    run = rehearse(tmp_path, EVERLASTING, {"station": switched, "criteria": criteria}, cut)
    assert (run.result.status, run.result.reason) == ("censored", "bench_fault")
    assert 50 < run.result.time_s < run.truth().stress_time < 100 and not run.outputs_on
