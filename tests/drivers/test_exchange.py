from collections import deque
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tddb_drivers import replies
from tddb_drivers.errors import LinkError
from tddb_drivers.exchange import MAX_REPLY, Exchange
from tddb_exec.engine.clock import VirtualClock

IDENTITY = b"MAKER,MODEL 1,2,3\n"


class Script:
    """A link that answers each send with the next pieces of a script, and keeps unread ones when reopened."""

    kind, description, timeout = "serial", "the link", 5.0

    def __init__(self, *answers, leftovers=()):
        self.clock, self.answers, self.waiting = VirtualClock(), deque(answers), deque(leftovers)

    def open(self):
        pass

    close = open

    def send(self, data):
        self.waiting.extend(self.answers.popleft() if self.answers else ())

    def receive(self, timeout):
        self.clock.sleep(0.01 if self.waiting else timeout)
        return self.waiting.popleft() if self.waiting else b""


def connected(*answers, leftovers=(), **options):
    link = Script([IDENTITY], [b"1\n"], *answers, leftovers=leftovers)
    exchange = Exchange(link, link.clock, **options)
    exchange.connect("*OPC?")
    return exchange


def pieces(data, cuts):
    edges = [0, *sorted({cut % len(data) for cut in cuts} - {0}), len(data)]
    return [data[start:end] for start, end in pairwise(edges)]


@given(
    st.lists(st.integers(), min_size=1, max_size=4),
    st.sampled_from([b"\r", b"\n", b"\r\n", b"\n\r"]),
    st.sets(st.integers(0, 20)),
)
def test_replies_are_the_same_however_they_are_cut_and_ended(values, ending, cuts):
    exchange = connected(*(pieces(b"%d%b" % (value, ending), cuts) for value in values), any_ending=True)
    assert [exchange.ask("Q?", int) for _ in values] == values


@given(st.lists(st.sampled_from([b"1", b"2", b" ", b"\r", b"\n", b"\xff"])).map(b"".join), st.booleans())
def test_a_query_that_may_be_refused_takes_the_same_replies_as_any_other(start, any_ending):
    def outcome(ask):
        try:
            return ask(connected([start + b"3\r\n"], any_ending=any_ending))
        except LinkError:
            return None

    plain = outcome(lambda exchange: exchange.ask("Q?", str))
    assert outcome(lambda exchange: exchange.ask_unless("Q?", str, 1, probe="P?", refusal="0")) == plain


@given(
    st.lists(st.sampled_from([b"1\n", b"+1.0E-06\n", b"\n", b"TSP>\n", b"\xff\n"])),
    st.integers(0, 3),
    st.booleans(),
)
def test_what_a_dead_host_left_unread_answers_nothing(old, identities, marker):
    """It may have died in any exchange, or while it was trying to connect."""
    link = Script(leftovers=[*old, *[IDENTITY] * identities, *[b"1\n"] * marker])
    answers = {b"*IDN?\n": IDENTITY, b"*OPC?\n": b"1\n", b"Q?\n": b"42\n"}
    link.send = lambda data: link.waiting.append(answers[data])
    exchange = Exchange(link, link.clock)
    for _ in range(3):
        try:
            exchange.connect("*OPC?")
            assert exchange.ask("Q?", replies.number) == 42
            return
        except LinkError:
            continue
    pytest.fail("it never got in step")


def test_a_reply_may_be_as_long_as_the_limit_and_no_longer():
    exchange = connected([b"1" * (MAX_REPLY - 1) + b"\n"], [b"1" * MAX_REPLY + b"\n"])
    assert len(exchange.query("Q?")) == MAX_REPLY - 1
    with pytest.raises(LinkError, match="longer than") as caught:
        exchange.query("Q?")
    assert len(str(caught.value)) < 400


def test_a_reply_that_dribbles_on_does_not_stretch_the_timeout():
    link = Script([IDENTITY], [b"1\n"], [b"1"] * 10_000)
    exchange = Exchange(link, link.clock)
    exchange.connect("*OPC?")
    with pytest.raises(LinkError, match="did not end in time"):
        exchange.query("Q?")
    assert link.clock.now() < 5.1


def test_an_instrument_that_never_stops_talking_cannot_hold_connect():
    with pytest.raises(LinkError, match="keeps sending"):
        connected(leftovers=[b"+1.0E-06\n"] * 10_000)


def test_an_interruption_leaves_the_link_untrusted():
    def interrupted(_):
        raise KeyboardInterrupt

    exchange = connected([b"1\n"], [b"2\n"])
    with pytest.raises(KeyboardInterrupt):
        exchange.ask("Q?", interrupted)
    with pytest.raises(LinkError, match="not since the last fault"):
        exchange.query("Q?")


@pytest.mark.parametrize(
    ("reply", "advice"),
    [
        (b"\xf8\x80\xfe", "baud rate or parity"),
        (b"TSP>\n", "prompts"),
        (b"12\r", "terminator"),
        (b"\n", "is empty"),
    ],
)
def test_a_fault_shows_the_bytes_and_the_likely_cause(reply, advice):
    with pytest.raises(LinkError, match=advice) as caught:
        connected([reply]).ask("Q?", replies.number)
    assert rf"Sent 'Q?\n', received {repr(reply)[1:]}" in str(caught.value)
