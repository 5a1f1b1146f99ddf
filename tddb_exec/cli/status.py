"""`tddb status`."""

from tddb_exec.cli import options
from tddb_exec.cli.flags import AsJson, json_text


def command(
    run: options.RunFolder,
    as_json: AsJson = False,
) -> None:
    """Say how a run stands."""
    from tddb_exec.quantities import format_duration
    from tddb_exec.record.export import finite
    from tddb_exec.record.reader import Run
    from tddb_exec.views import summary
    from tddb_exec.views.glance import Glance
    from tddb_exec.views.text import columns

    with Run(run) as opened:
        glance = Glance.at(opened)
    info, progress, age, celsius = glance.info, glance.progress, glance.reading_age, glance.celsius
    duts = [dut for dut in glance.duts if not dut.characterizing]
    results = [dut.result for dut in duts]
    if as_json:
        rows = [{"state": dut.state, "stress_s": dut.stress_s, **vars(dut.result)} for dut in duts]
        document = {"name": info.name, "simulated": info.simulated, **vars(progress)}
        document |= {"silent": glance.silent, "last_reading_age_s": age, "temperature_C": celsius}
        document = {key: finite(value) for key, value in document.items()}
        document["duts"] = [{key: finite(value) for key, value in row.items()} for row in rows]
        print(json_text(document))
        return
    facts = [
        ("run", info.name + (" (simulated)" if info.simulated else "")),
        ("state", f"{progress.state}: {progress.activity}"),
        ("DUTs", summary.counts(results)),
    ]
    if progress.state == "crashed" and progress.outputs_off is None:
        facts.append(("outputs", "MAY STILL BE ON: `tddb resume` goes on, `tddb off` makes the bench safe"))
    elif glance.live and glance.alarm:
        facts.append(("alarm", glance.alarm))
    if celsius is not None:
        facts.append(("temperature", f"{celsius:.1f} C"))
    if age is not None:
        facts.append(("last reading", f"{format_duration(age)} ago"))
    if progress.time_left_s is not None:
        facts.append(("time left", f"at most {format_duration(progress.time_left_s)} of stress"))
    print(columns(facts), summary.table(results), sep="\n\n")
