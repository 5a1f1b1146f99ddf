import pytest

from tddb_drivers.errors import LinkError, SetupError, StateError
from tests.drivers.station_rig import ScannerRig, SwitchRig


@pytest.mark.parametrize("make", [SwitchRig, ScannerRig])
def test_another_instrument_is_refused(make):
    rig = make()
    rig.twin = rig.bench.add("smu", "keithley2450")
    with pytest.raises(SetupError, match="2450"):
        rig.connect()
    assert rig.tap.sent[-1] == b"*IDN?\n"


class TestMatrix:
    def test_it_never_resets_or_closes_exclusively_and_spares_relays_that_stay(self):
        rig = SwitchRig()
        matrix = rig.connect()
        matrix.select(["1A01", "1b02"])
        matrix.connect()
        matrix.select(["1A01", "1B03"])
        moves = [line for line in rig.sent.splitlines() if line.startswith("channel.")]
        assert moves == ['channel.close("1A01,1B02")', 'channel.open("1B02")', 'channel.close("1B03")']
        assert "reset" not in rig.sent

    def test_prompts_and_errors_left_by_another_program(self):
        rig = SwitchRig()
        rig.tell("localnode.prompts = 1", "nonsense(")
        rig.connect().select(["1A01"])
        assert rig.closed() == {"1A01"}

    @pytest.mark.parametrize("reply", [b"5003(5033);5911;5922", b"5003(5033),5911,5922"])
    def test_either_separator_and_four_pole_partners(self, reply):
        rig = SwitchRig(model="3706A")
        matrix = rig.connect()
        rig.answer(b"getclose", reply + b"\n")
        assert matrix.closed() == {"5003", "5911", "5922"}

    def test_nothing_closes_while_a_relay_is_stuck(self):
        rig = SwitchRig()
        matrix = rig.connect()
        matrix.select(["1A01"])
        rig.intercept(rb"channel\.open.*\n", b"")
        with pytest.raises(StateError, match="1A01 did not open"):
            matrix.select(["1A02"])
        assert rig.closed() == {"1A01"}

    def test_a_relay_that_does_not_close(self):
        rig = SwitchRig()
        matrix = rig.connect()
        rig.intercept(rb"channel\.close.*\n", b"")
        with pytest.raises(StateError, match="1A01 did not close"):
            matrix.select(["1A01"])

    def test_a_backplane_relay_that_closes_too_must_be_listed(self):
        rig = SwitchRig(model="3706A")
        matrix = rig.connect()
        rig.rewrite(b"^1001\n", b"1001;1911\n")
        with pytest.raises(StateError, match="1911 closed too"):
            matrix.select(["1001"])

    def test_a_forbidden_relay(self):
        rig = SwitchRig()
        rig.tell('channel.setforbidden("1A02")')
        with pytest.raises(SetupError, match="refuses to close 1A01,1A02"):
            rig.connect().select(["1A01", "1A02"])
        assert rig.closed() == set()

    def test_a_pseudocard_is_no_card(self):
        rig = SwitchRig()
        matrix = rig.connect()
        rig.answer(rb"\.idn", b"Pseudo 7173,4x12 Hi Freq Matrix,00.00a,????????\n")
        with pytest.raises(SetupError, match="pseudocard"):
            matrix.select(["1A01"])

    def test_a_rating_of_zero_does_not_switch_the_check_off(self):
        with pytest.raises(ValueError, match="card_voltage"):
            SwitchRig(card_voltage=0)

    def test_an_empty_slot(self):
        with pytest.raises(SetupError, match="6"):
            SwitchRig().connect().select(["6A01"])

    @pytest.mark.parametrize("state", [0, 1, 2])
    def test_an_open_interlock(self, state):
        rig = SwitchRig(model="3706A")
        matrix = rig.connect()
        rig.answer(b"interlock", b"%.5e\n" % state)
        with pytest.raises(StateError, match="interlock"):
            matrix.select(["1001"])
        assert rig.closed() == set()

    def test_the_sibling_and_its_relay_names_are_refused(self):
        rig = SwitchRig(twin={"model": "3706A"})
        with pytest.raises(SetupError, match="is a 3706A, but the station says `model: 707B`"):
            rig.connect()
        with pytest.raises(SetupError, match="like 1A01"):
            rig.driver.check_relay(rig.options, "1001")


class TestScanner:
    @pytest.fixture
    def rig(self):
        rig = ScannerRig()
        rig.volts.update({"101": 1.0, "102": 2.0})
        return rig

    @pytest.fixture
    def scanner(self, rig):
        scanner = rig.connect()
        scanner.prepare(["101", "102"], 5)
        return scanner

    def test_another_language_says_what_to_change(self, rig):
        scanner = rig.build()
        rig.answer(b"LANG", b"TSP\n")
        with pytest.raises(SetupError, match="TSP command set"):
            scanner.connect()

    def test_readings_go_by_their_labels_not_their_order(self, rig, scanner):
        rig.answer(b"DATA", b"2.0E+00,102,-9.9E+37,101\n")
        assert scanner.scan() == {"101": float("-inf"), "102": 2.0}

    @pytest.mark.parametrize("reply", [b"1.0,101,1.0,101", b"1.0,101,2.0,103"])
    def test_a_sweep_of_other_channels_is_refused(self, rig, scanner, reply):
        rig.answer(b"DATA", reply + b"\n")
        with pytest.raises(StateError, match="lacks channel 102"):
            scanner.scan()

    @pytest.mark.parametrize("reply", [b"1.0,101", b"1.0,101,9.91E+37,102"])
    def test_a_short_or_empty_sweep_is_a_fault_of_the_link(self, rig, scanner, reply):
        rig.answer(b"DATA", reply + b"\n")
        with pytest.raises(LinkError):
            scanner.scan()

    @pytest.mark.parametrize(
        ("lost", "message"), [(b":INIT", "stopped after 0 of 2"), (b":TRAC:CLE", "not empty")]
    )
    def test_a_lost_command_never_gives_the_last_sweep_again(self, rig, scanner, lost, message):
        scanner.scan()
        rig.intercept(lost + b".*\n", b"")
        with pytest.raises(StateError, match=message):
            scanner.scan()

    @pytest.mark.parametrize("setting", ["INP", "RANG", "NPLC"])
    def test_settings_are_read_back(self, setting):
        rig = ScannerRig(nplc=2)
        scanner = rig.connect()
        rig.intercept(setting.encode() + b" .*\n", b"NPLC 1,(@120)\n")
        with pytest.raises(StateError, match=f"{setting} was not taken"):
            scanner.prepare(["101"], 0.5)

    def test_a_power_cycle_does_not_bring_back_the_loading_input(self, rig, scanner):
        rig.power_cycle()
        scanner.connect()
        scanner.scan()
        assert rig.loading() >= 1e10

    def test_a_sweep_may_outlast_the_link_s_timeout(self):
        rig = ScannerRig(nplc=12)
        scanner = rig.connect()
        channels = [str(slot + n) for slot in (100, 200) for n in range(1, 21)]
        scanner.prepare(channels, 5)
        before = rig.clock.now()
        assert list(scanner.scan()) == channels
        assert rig.clock.now() - before > rig.tap.timeout

    def test_the_buffer_holds_only_the_last_sweep(self, rig, scanner):
        for _ in range(20):
            scanner.scan()
        assert rig.tell('TRAC:ACT? "defbuffer1"') == "2"

    def test_an_endless_scan_left_running_is_ended(self, rig):
        rig.tell("ROUT:SCAN:CRE (@103:105)", "ROUT:SCAN:COUN:SCAN 0", "ROUT:SCAN:INT 1", "INIT")
        scanner = rig.connect()
        scanner.prepare(["101"], 5)
        assert scanner.scan() == {"101": pytest.approx(1, abs=1e-3)}

    def test_the_card_s_voltage_and_channels(self):
        scanner = ScannerRig(card_voltage=60).connect()
        with pytest.raises(SetupError, match="60 V"):
            scanner.prepare(["101"], 61)
        with pytest.raises(SetupError, match="refuses"):
            scanner.prepare(["140"], 5)
