"""Work that an instrument does while it listens for commands, such as a sweep or a scan."""

from collections.abc import Callable, Iterator

from tddb_sim.twin import Twin


class Background:
    """Runs one generator at a time, which yields each time at which it wants to go on."""

    def __init__(self, twin: Twin) -> None:
        self._twin = twin
        self._steps: Iterator[float] | None = None
        self._endless = False
        #: When the next step is.
        self.due = 0.0

    @property
    def running(self) -> bool:
        return self._steps is not None

    def start(
        self, steps: Iterator[float], then: Callable[[], None] = lambda: None, endless: bool = False
    ) -> None:
        """Take the first step at once. `then` follows the last, unless the work is stopped."""

        def step() -> None:
            if self._steps is not steps:
                return
            due = next(steps, None)
            if due is None:
                self.stop()
                then()
            else:
                self.due = due
                self._twin.call_at(due, step)

        self._steps, self._endless = steps, endless
        step()

    def stop(self) -> None:
        self._steps = None

    def finish(self) -> bool:
        """Hold up the instrument until the work is over, and say whether it is: endless work never is."""
        while self.running and not self._endless:
            self._twin.advance(self._twin.next_event)
        return not self.running
