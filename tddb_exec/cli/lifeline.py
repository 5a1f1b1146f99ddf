"""How a companion process learns that its executive has gone: its standard input ends."""

import contextlib
import os
import threading
import time
from pathlib import Path

from tddb_exec.engine import signals

FAREWELL = b"q"


class Lifeline:
    def __init__(self, linger: float):
        """From now on only the executive's going ends this process: at the latest `linger` seconds after."""
        self.cut = threading.Event()
        self.in_order = False
        """The executive said farewell, and so did not die."""
        signals.ignore(*signals.STOPPING)
        pipe = os.dup(0)
        # On Windows, a pending read of standard input can block the loading of a library.
        with Path(os.devnull).open("rb") as nothing:
            os.dup2(nothing.fileno(), 0)
        threading.Thread(target=self._listen, args=(pipe, linger), daemon=True).start()

    def _listen(self, pipe: int, linger: float) -> None:
        with contextlib.suppress(OSError):
            self.in_order = os.read(pipe, 1) == FAREWELL
        self.cut.set()
        time.sleep(linger)
        os._exit(1)  # the main thread is stuck, as on a terminal that takes no more
