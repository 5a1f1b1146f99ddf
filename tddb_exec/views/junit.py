"""A run as JUnit XML: one case for the run, and one for each DUT. A breakdown is a result, and passes."""

import os
from pathlib import Path
from xml.etree import ElementTree as xml

from tddb_exec.errors import Exit, InputError
from tddb_exec.files.printable import printable
from tddb_exec.record.model import RunState
from tddb_exec.record.reader import Run

_TAGS = {"rejected": "failure", "invalid": "error", "untested": "skipped"}


def check_target(path: Path) -> None:
    """Before the run, so that a slip is not found out at its end."""
    if path.suffix.lower() != ".xml":
        raise InputError("the JUnit file is XML: give it a name that ends in .xml", path)
    try:
        nearest = next(each for each in (path, *path.absolute().parents) if each.exists())
        usable = nearest.is_dir() != (nearest == path) and os.access(nearest, os.W_OK)
    except (OSError, StopIteration):
        usable = False
    if not usable:
        raise InputError("the JUnit file cannot be written there", path)


def write_junit(folder: Path, path: Path, exit_status: int) -> None:
    """Raises InputError if it cannot be written."""
    with Run(folder) as run:
        info, progress, results = run.info(), run.progress(), run.results()
    name = printable(info.name) + (" (simulated)" if info.simulated else "")
    root = xml.Element("testsuites")
    suite = xml.SubElement(root, "testsuite", name=name, time=f"{progress.run_time_s:.3f}")
    properties = xml.SubElement(suite, "properties")
    for key, value in {"simulated": info.simulated, "seed": info.seed, "exit_status": exit_status}.items():
        if value is not None:
            xml.SubElement(properties, "property", name=key, value=str(value).lower())

    case = xml.SubElement(suite, "testcase", classname=name, name="the run finishes with its outputs off")
    if progress.state is not RunState.FINISHED or exit_status != Exit.FINISHED:
        xml.SubElement(case, "error", message=printable(progress.activity))
    for result in results:
        case = xml.SubElement(
            suite,
            "testcase",
            classname=f"{name}.{printable(result.group)}",
            name=printable(result.dut),
            time=f"{result.time_s or 0:.3f}",
        )
        if result.status in _TAGS:
            message = ": ".join(filter(None, (result.status, result.reason)))
            xml.SubElement(case, _TAGS[result.status], message=message)
        columns = [f"{key}: {value}" for key, value in vars(result).items() if value not in (None, "")]
        xml.SubElement(case, "system-out").text = "\n".join(map(printable, columns))

    totals = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}
    for total, tag in totals.items():
        suite.set(total, str(len(list(suite.iter(tag)))))
    xml.indent(root)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        xml.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
    except OSError as error:
        raise InputError(f"the JUnit file cannot be written: {error.strerror}", path) from None
