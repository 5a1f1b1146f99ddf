"""Signals by name, since each system has only some of them."""

import signal

STOPPING = ("SIGINT", "SIGTERM", "SIGQUIT", "SIGBREAK")


def known(*names: str) -> list[signal.Signals]:
    return [getattr(signal, name) for name in names if hasattr(signal, name)]


def ignore(*names: str) -> None:
    for number in known(*names):
        signal.signal(number, signal.SIG_IGN)
