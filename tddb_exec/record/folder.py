"""The run folder, and the files in it other than the record itself."""

import contextlib
import re
import shutil
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

from tddb_exec.errors import InputError
from tddb_exec.files.printable import printable
from tddb_exec.record.export import write_results
from tddb_exec.record.reader import Run, is_run

RESULTS = "results.csv"
RESERVE = "reserve.tmp"
_RESERVE_BYTES = 4_000_000
_LEAST_FREE = 8_000_000
_NETWORK_TYPES = ("nfs", "cifs", "smb", "9p", "afs", "fuse.sshfs")


def new_path(name: str, parent: Path = Path("runs")) -> Path:
    """A folder that does not exist yet, named for the recipe and the time."""
    stem = re.sub(r"[^\w-]+", "_", name).strip("_-")[:60] or "run"
    stem += datetime.now().strftime("-%Y%m%d-%H%M%S")
    path, number = parent / stem, 1
    while path.exists():
        number += 1
        path = parent / f"{stem}-{number}"
    return path


def check_unused(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(path.suffix != ".lock" for path in folder.iterdir())):
        raise InputError("already exists, and a run never overwrites; choose another --out", folder)


def is_part_of_a_run(path: Path) -> bool:
    own = path.name.lower().startswith("run.") or path.name.lower() in (
        "recipe.yaml",
        "station.yaml",
        RESULTS,
    )
    return own and is_run(path.parent)


def check_space(folder: Path, needed: float) -> None:
    needed += _RESERVE_BYTES + 2 * _LEAST_FREE
    if (free := _free(folder)) < needed:
        raise InputError(
            f"the run may need {needed / 1e6:,.0f} MB, but {free / 1e6:,.0f} MB are free; "
            "choose another --out, or thin the readings with `record:`",
            folder,
        )


def nearly_full(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        return _free(folder) < _LEAST_FREE
    return False


def _free(folder: Path) -> int:
    folder = folder.absolute()
    return shutil.disk_usage(next(path for path in (folder, *folder.parents) if path.exists())).free


def on_network_share(folder: Path) -> bool:
    """SQLite's write-ahead log is not safe there."""
    folder = folder.resolve()
    if sys.platform == "win32":
        import ctypes

        remote_drive = 4
        return bool(ctypes.windll.kernel32.GetDriveTypeW(folder.anchor) == remote_drive)
    try:
        mounts = [
            line.split()[1:3] for line in Path("/proc/mounts").read_text("utf-8", "replace").splitlines()
        ]
    except OSError:
        return False
    above = [
        (len(place), kind) for place, kind in mounts if folder.is_relative_to(place.replace("\\040", " "))
    ]
    return max(above, default=(0, ""))[1].startswith(_NETWORK_TYPES)


def hold_reserve(folder: Path) -> None:
    """Set some space aside, so that a run that fills the disk can still write how it ended."""
    (folder / RESERVE).write_bytes(bytes(_RESERVE_BYTES))


def release_reserve(folder: Path) -> None:
    with contextlib.suppress(OSError):
        (folder / RESERVE).unlink()


def log_line(utc: float, kind: str, dut: str | None, message: str) -> str:
    stamp = datetime.fromtimestamp(utc, UTC).strftime("%Y-%m-%dT%H:%M:%S.%f")[:-3]
    text = message if dut is None else f"{dut}: {message}"
    return f"{stamp}Z {kind:<9} {printable(text)}"


def append_log(folder: Path, lines: list[str]) -> None:
    with contextlib.suppress(OSError), (folder / "run.log").open("a", encoding="utf-8") as file:
        file.writelines(line + "\n" for line in lines)


def log(folder: Path, kind: str, message: str) -> None:
    """For a process that cannot write to the record itself."""
    append_log(folder, [log_line(time.time(), kind, None, message)])


def refresh_results(folder: Path) -> bool:
    """Rewrite `results.csv` from the record. False if that cannot be done, as while Excel holds it open."""
    draft = folder / f"{RESULTS}.tmp"
    try:
        with Run(folder) as run, draft.open("w", encoding="utf-8", newline="") as file:
            write_results(run, file)
        draft.replace(folder / RESULTS)
    except (OSError, InputError):
        with contextlib.suppress(OSError):
            draft.unlink()
        return False
    return True
