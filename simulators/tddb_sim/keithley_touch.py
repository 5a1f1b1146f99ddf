"""What Keithley's touch-screen instruments share in SCPI: the language, the event log and the buffers."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import ClassVar

from tddb_sim.reading_buffer import ReadingBuffer
from tddb_sim.scpi import ScpiTwin, command
from tddb_sim.scpi_values import Call, ScpiError, forms, to_choice, to_number, unquote

DEFAULT_BUFFERS = ("defbuffer1", "defbuffer2")
DEFAULT_CAPACITY = 100_000
MEMORY = 4_000_000  # readings, for all buffers together; a figure of ours
BUFFERS_UNTIL_CRASH = 1000  # a figure of ours


class EventWarning(ScpiError):
    """An entry in the event log that the error query passes over."""


@lru_cache(maxsize=64)
def _fields(columns: tuple[str, ...], elements: tuple[str, ...]) -> tuple[tuple[int, str], ...]:
    """The column and the short name of each element. The time is in the last column."""
    names = [forms(column)[0] for column in columns]
    asked = [to_choice(text, *columns, "RELative", "SEConds") for text in elements] or ["READ"]
    return tuple((names.index(name) if name in names else -1, name) for name in asked)


class TouchTwin(ScpiTwin):
    """Option `language` is the command set that the unit was left in: SCPI, TSP or SCPI2400."""

    error_capacity = 1000
    #: What a row of a buffer holds, before its time.
    COLUMNS: ClassVar[tuple[str, ...]]
    #: Whether a buffer that has overwritten itself is indexed by place in memory, rather than by age.
    indices_wrap = False
    _next_language = ""

    def power_on(self) -> None:
        self._language = self._next_language or str(self.options.get("language", "SCPI"))
        self._buffers_made = 0
        super().power_on()

    def respond(self, line: str) -> str | None:
        if self._buffers_made > BUFFERS_UNTIL_CRASH:
            return None
        if self._language == "SCPI" or not line:
            return super().respond(line)
        if all(unit.strip().startswith("*") for unit in line.split(";")):
            return super().respond(line)
        self.queue_error(ScpiError(-285 if self._language == "TSP" else -113))
        return None

    @command("*LANG?")
    def _get_language(self, call: Call) -> str:
        return self._language

    @command("*LANG")
    def _set_language(self, call: Call) -> None:
        """It counts from the next power-up."""
        self._next_language = to_choice(call.only(), "SCPI", "TSP", "SCPI2400")

    # The event log.

    def format_error(self, error: ScpiError | None) -> str:
        if error is None:
            return '0,"No error;0;0 0"'
        minutes, seconds = divmod(self.now % 86400, 60)
        stamp = f"2017/01/01 {minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
        return f'{error.code},"{error.text};{2 if isinstance(error, EventWarning) else 1};{stamp}"'

    def next_error(self, call: Call) -> str:
        while self.errors and isinstance(self.errors[0], EventWarning):
            self.errors.popleft()
        return super().next_error(call)

    def count_errors(self, call: Call) -> str:
        return str(sum(not isinstance(error, EventWarning) for error in self.errors))

    @command(":SYSTem:EVENtlog:NEXT?")
    def _next_event(self, call: Call) -> str:
        return super().next_error(call)

    @command(":SYSTem:EVENtlog:COUNt?")
    def _count_events(self, call: Call) -> str:
        return str(len(self.errors))

    @command(":SYSTem:CLEar", ":STATus:CLEar")
    def _clear_events(self, call: Call) -> None:
        self.errors.clear()

    # Buffers.

    def restore_buffers(self) -> None:
        self._buffers = {name: self._new_buffer(DEFAULT_CAPACITY) for name in DEFAULT_BUFFERS}

    def _new_buffer(self, capacity: int) -> ReadingBuffer:
        return ReadingBuffer(capacity, len(self.COLUMNS) + 1)

    def check_elements(self, elements: tuple[str, ...]) -> None:
        _fields(self.COLUMNS, elements)

    def show_rows(self, buffer: ReadingBuffer, indices: Iterable[int], elements: tuple[str, ...]) -> str:
        """Readings, each as the elements that a query names."""
        fields, start, texts = _fields(self.COLUMNS, elements), buffer[0][-1], []
        for index in indices:
            row = buffer[index]
            for column, name in fields:
                if name in ("READ", "SOUR"):
                    texts.append(f"{row[column]:.6E}")
                else:
                    texts.append(f"{row[column] - start:.6f}" if name == "REL" else str(int(row[column])))
        return ",".join(texts)

    def buffer(self, args: Sequence[str]) -> ReadingBuffer:
        name = unquote(args[0]) if args else DEFAULT_BUFFERS[0]
        if name not in self._buffers:
            raise ScpiError(-224)
        return self._buffers[name]

    def _capacity(self, text: str, freed: int = 0) -> int:
        capacity = round(to_number(text, 10, 1e12, DEFAULT_CAPACITY))
        if capacity - freed + sum(buffer.capacity for buffer in self._buffers.values()) > MEMORY:
            raise ScpiError(-225)
        return capacity

    @command(":TRACe:MAKE")
    def _make_buffer(self, call: Call) -> None:
        """After too many, even if they were deleted, the unit hangs with its output as it was."""
        if len(call.args) < 2:
            raise ScpiError(-109)
        if unquote(call.args[0]) in self._buffers:
            raise ScpiError(-224)
        self._buffers[unquote(call.args[0])] = self._new_buffer(self._capacity(call.args[1]))
        self._buffers_made += 1

    @command(":TRACe:DELete")
    def _delete_buffer(self, call: Call) -> None:
        name = unquote(call.only())
        if name in DEFAULT_BUFFERS or self._buffers.pop(name, None) is None:
            raise ScpiError(-224)

    @command(":TRACe:POINts")
    def _resize_buffer(self, call: Call) -> None:
        buffer = self.buffer(call.args[1:])
        buffer.capacity = self._capacity(call.args[0] if call.args else call.only(), buffer.capacity)
        buffer.clear()

    @command(":TRACe:POINts?")
    def _buffer_capacity(self, call: Call) -> str:
        return str(self.buffer(call.args).capacity)

    @command(":TRACe:CLEar")
    def _clear_buffer(self, call: Call) -> None:
        self.buffer(call.args).clear()

    @command(":TRACe:ACTual:STARt?", ":TRACe:ACTual:END?")
    def _buffer_ends(self, call: Call) -> str:
        buffer = self.buffer(call.args)
        oldest = buffer.oldest if self.indices_wrap else 0
        return str(min(oldest + 1, len(buffer)) if "STAR" in call.pattern else oldest or len(buffer))

    @command(":TRACe:ACTual?")
    def _buffer_count(self, call: Call) -> str:
        return str(len(self.buffer(call.args)))

    @command(":TRACe:DATA?")
    def _buffer_data(self, call: Call) -> str:
        if len(call.args) < 2:
            raise ScpiError(-109)
        buffer = self.buffer(call.args[2:])
        first = round(to_number(call.args[0], 1, len(buffer)))
        last = round(to_number(call.args[1], first, len(buffer)))
        if not 1 <= first <= last <= len(buffer):
            raise ScpiError(-222)
        shift = buffer.oldest if self.indices_wrap else 0
        return self.show_rows(buffer, range(first - 1 - shift, last - shift), call.args[3:])

    @command(":FETCh?")
    def _fetch(self, call: Call) -> str:
        if not (buffer := self.buffer(call.args)):
            raise ScpiError(-230)
        return self.show_rows(buffer, [-1], call.args[1:])
