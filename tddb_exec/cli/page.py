"""The process behind `--serve`. It stays just long enough for an open page to show how the run ended."""

import sys
import threading
import time
from pathlib import Path

from tddb_exec.cli.lifeline import Lifeline
from tddb_exec.errors import InputError
from tddb_exec.record.folder import log
from tddb_exec.views.glance import await_guard
from tddb_exec.views.live import address
from tddb_exec.views.live.server import serve

_GUARD_PATIENCE = 4.0
_LAST_LOOK = 5.0


def main(folder: Path, port: int) -> None:
    lifeline = Lifeline(linger=_GUARD_PATIENCE + 2 * _LAST_LOOK)
    try:
        listener = address.listen(address.LOOPBACK, port)
    except InputError as error:
        log(folder, "warning", str(error))
        return
    threading.Thread(target=serve, args=([folder], listener), daemon=True).start()
    lifeline.cut.wait()
    await_guard(folder, _GUARD_PATIENCE)
    time.sleep(_LAST_LOOK)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
