import pytest

from tddb_drivers.contract.prober import Stage
from tddb_drivers.errors import LinkError, SetupError, StateError
from tddb_drivers.roles import Site
from tests.drivers.station_rig import ProberRig

HERE, THERE = Site(2, 3, 1), Site(4, 1, 0)


@pytest.mark.parametrize("name", ["mpi_sentio", "formfactor_velox"])
class TestEveryProber:
    def test_the_temperature_may_be_confirmed_in_contact_but_not_changed(self, name):
        rig = ProberRig(name)
        prober = rig.connect()
        prober.set_temperature(125)
        rig.clock.sleep(9000)
        prober.contact()
        prober.set_temperature(125)
        with pytest.raises(StateError, match="separated"):
            prober.set_temperature(25)
        assert (rig.controller().set_point, rig.misdeeds()) == (125, [])

    def test_it_is_not_ready_until_the_prober_has_soaked(self, name):
        rig = ProberRig(name)
        prober = rig.connect()
        prober.set_temperature(125)
        rig.clock.advance(rig.twin.ready_at - 10)
        climate = prober.climate()
        assert (climate.celsius, climate.ready) == (pytest.approx(125, abs=1), False)
        rig.clock.sleep(20)
        assert prober.climate().ready

    def test_a_step_that_lands_the_needles_ends_separated(self, name):
        rig = ProberRig(name)
        prober = rig.connect()
        step = rig.twin.step

        def step_and_land(*arguments, **keys):
            reached = step(*arguments, **keys)
            rig.twin.move_z(True)
            return reached

        rig.twin.step = step_and_land
        prober.step(HERE)
        assert rig.stage() == (HERE, False)

    @pytest.mark.parametrize(("move_time", "arrives"), [(60, True), (10, False)])
    def test_moves_have_their_own_timeout(self, name, move_time, arrives):
        rig = ProberRig(name, twin={"time_scale": 0.02}, move_time=move_time)  # a step takes 40 s
        prober = rig.connect()
        if arrives:
            prober.step(HERE)
        else:
            with pytest.raises(LinkError):
                prober.step(HERE)
            rig.clock.sleep(60)
            prober.connect()
        assert prober.site() == HERE

    def test_the_last_die_and_negative_coordinates(self, name):
        rig = ProberRig(name, twin={"dies": [(0, 0), (-3, -1)], "subsites": 2})
        rig.connect().step(Site(-3, -1, 1))
        assert rig.stage().site == (-3, -1, 1)

    def test_separating_needs_no_wafer(self, name):
        rig = ProberRig(name)
        rig.twin.wafer_loaded = False
        prober = rig.connect()
        prober.separate()
        assert not prober.in_contact()

    @pytest.mark.parametrize("needed", [True, False])
    def test_no_contact_without_vacuum(self, name, needed):
        rig = ProberRig(name, vacuum=needed)
        prober = rig.connect()
        if name == "mpi_sentio":
            rig.answer(b"site_status", b"0,0,1,1,0,0\n")
        else:
            rig.rewrite(rb"(:0: ?(?:\S+ ){5})1((?: \S+){5}\s*)$", rb"\g<1>0\2")
        if needed:
            with pytest.raises(StateError, match="vacuum"):
                prober.contact()
        else:
            prober.contact()
        assert rig.stage().in_contact != needed


class TestSentio:
    @pytest.fixture
    def rig(self):
        return ProberRig("mpi_sentio")

    def test_it_chooses_the_native_commands_first_and_gives_the_screen_back(self, rig):
        prober = rig.connect()
        assert rig.tap.sent[0] == b"*RCS 1\n"
        assert rig.twin.remote
        prober.close()
        assert not rig.twin.remote

    def test_steps_are_absolute_and_locked_against_contact(self, rig):
        rig.connect().step(HERE)
        assert "set_stepping_contact_mode LockContact\nmap:step_die 2, 3, 1\n" in rig.sent

    @pytest.mark.parametrize("code", [1024, 2048, 3072])
    def test_the_marks_of_the_last_die_are_no_errors(self, rig, code):
        prober = rig.connect()
        rig.answer(b"step_die", b"%d,0,2,3,1\n" % code)
        prober.step(HERE)
        assert rig.stage().site == HERE

    @pytest.mark.parametrize("code", [2, 11, 11 + 1024, 38])
    def test_an_error_shows_all_its_text(self, rig, code):
        prober = rig.connect()
        text = "Normal, Fast and Index speed options are not available."
        rig.answer(b"step_die", f"{code},0,{text}\n".encode())
        with pytest.raises(StateError, match=text):
            prober.step(HERE)

    def test_the_first_number_of_the_die_is_its_place_on_the_route(self, rig):
        prober = rig.connect()
        rig.answer(b"get_current_index", b"0,0,-1,6,7\n")
        assert prober.site() == (6, 7, 0)

    @pytest.mark.parametrize(
        ("reply", "touching"),
        [
            (b"0,0,Lift", False),
            (b"0,0,Transfer", False),
            (b"0,0,Hover", True),
            (b"0,0,Default", True),
            (b"2,0,No", True),
        ],
    )
    def test_only_known_heights_are_clear(self, rig, reply, touching):
        prober = rig.connect()
        rig.answer(b"Z_Position_Hint", reply + b"\n")
        assert prober.in_contact() == touching

    def test_hovering_is_not_landed(self, rig):
        prober = rig.connect()
        rig.answer(b"Z_Position_Hint", b"0,0,Hover\n")
        assert not prober.landed()

    def test_an_old_version(self):
        rig = ProberRig("mpi_sentio", twin={"version": "24.0.2"})
        prober = rig.connect()
        prober.contact()
        prober.separate()
        prober.set_temperature(125)
        assert rig.controller().set_point == 125
        assert "chuck:move_z" not in rig.sent

    def test_a_version_that_has_dropped_the_deprecated_moves(self, rig):
        prober = rig.connect()
        rig.intercept(b"move_chuck_", b"unknown_")
        prober.contact()
        assert rig.stage().in_contact
        prober.separate()
        assert not rig.stage().in_contact

    def test_a_version_without_the_lift_flag(self, rig):
        prober = rig.connect()
        rig.answer(b", True", b"7,0,Wrong number of arguments\n")
        prober.set_temperature(125)
        assert "status:set_chuck_temp 125.00\n" in rig.sent

    @pytest.mark.parametrize(
        ("state", "running"), [(b"CONTROLLING", True), (b"Standby", False), (b"Uncontrolled", False)]
    )
    def test_thermal_states_in_any_case(self, rig, state, running):
        prober = rig.connect()
        rig.answer(b"thermo_state", b"0,0," + state + b"\n")
        assert prober.climate().running == running


class TestVelox:
    @pytest.fixture
    def rig(self):
        return ProberRig("formfactor_velox")

    def test_it_registers_first_and_sends_nothing_that_erases_or_blocks(self, rig):
        prober = rig.connect()
        prober.step(HERE)
        prober.set_temperature(125)
        assert rig.sent.startswith("FCN=1:RegisterProberApp:tddb-exec tddb-exec 0\n")
        assert ":StepNextDie:2 3 1\n" in rig.sent
        assert not any(name in rig.sent for name in ("StepFirstDie", "HeatChuck", "ThermoValue"))

    def test_ids_wrap_below_1000(self, rig):
        prober = rig.connect()
        for _ in range(1001):
            prober.site()
        assert max(int(command[4:].split(b":")[0]) for command in rig.tap.sent) == 999

    def test_a_reply_to_another_id_is_refused(self, rig):
        prober = rig.connect()
        rig.rewrite(rb"Rsp=\d+", b"Rsp=3")
        with pytest.raises(LinkError, match="not to this command"):
            prober.site()

    @pytest.mark.parametrize("split", [False, True])
    def test_the_last_colon_and_line_feed_may_be_missing(self, rig, split):
        prober = rig.build()
        rig.rewrite(rb":?\s*\n$", b"")
        if split:
            rig.fault("split_reply", lasts=1000)
        prober.connect()
        prober.step(HERE)
        prober.contact()
        assert rig.stage() == (HERE, True)

    def test_half_a_height_does_not_pass_for_clear(self, rig):
        prober = rig.connect()
        prober.contact()
        receive, pieces = rig.tap.receive, []

        def stalling(timeout):
            if pieces:
                return pieces.pop()
            data = receive(timeout)
            if b"ReadChuckPosition" in rig.tap.sent[-1]:
                cut = data.rindex(b" ") + 3
                data, pieces[:] = data[:cut], [data[cut:], b""]
            return data

        rig.tap.receive = stalling
        with pytest.raises(LinkError):
            prober.step(THERE)
        assert "StepNextDie" not in rig.sent

    def test_an_error_s_text_may_hold_colons(self, rig):
        prober = rig.connect()
        rig.tap.spoil = lambda reply: (
            reply.split(b":")[0] + b":703:End of wafer: C:\\maps\n" if b"Step" in rig.tap.sent[-1] else reply
        )
        with pytest.raises(StateError, match=r"End of wafer: C:.maps \(703\)"):
            prober.step(HERE)

    def test_subsites_counted_from_one(self):
        with pytest.raises(StateError, match=r"subsite 0\. If it is always one out, change `first_subsite`"):
            ProberRig("formfactor_velox", twin={"first_subsite": 1}).connect().step(HERE)
        rig = ProberRig("formfactor_velox", first_subsite=1)
        rig.connect().step(HERE)
        assert rig.stage().site == HERE

    @pytest.mark.parametrize(("subsites", "site"), [(b"-1 0", Site(5, 6, 0)), (b"-1 3", None)])
    def test_no_subsite_selected(self, subsites, site):
        rig = ProberRig("formfactor_velox", "visa")
        prober = rig.connect()
        rig.answer(b"ReadMapPosition2", b"0: 5 6 0.0 0.0 " + subsites + b" 7 100 0 0\n")
        assert prober.site() == site

    @pytest.mark.parametrize(
        ("query", "reply"),
        [
            (b"Position", b"0: 0 0 14800"),
            (b"Heights", b"0: -1 0 50 500 10"),
            (b"Status", b"0: 15 0 0 4 T 1 S 0 0 0 0"),
        ],
    )
    def test_between_heights_unset_or_moving_is_not_clear(self, query, reply):
        rig = ProberRig("formfactor_velox", "visa")
        prober = rig.connect()
        rig.place(Stage(HERE, False))
        rig.answer(query, reply + b"\n")
        assert prober.in_contact()

    def test_hold_ready_is_ready(self, rig):
        rig.twin.hold_mode = True
        assert rig.connect().climate().ready

    def test_the_thermal_state_is_not_polled_in_haste(self, rig):
        prober = rig.connect()
        for _ in range(5):
            prober.climate()
        assert rig.clock.now() > 2

    def test_a_temperature_in_another_unit_is_refused(self):
        rig = ProberRig("formfactor_velox", "visa")
        prober = rig.connect()
        rig.answer(b"GetHeaterTemp", b"0: 257.0 F 4\n")
        with pytest.raises(LinkError, match="°C"):
            prober.climate()

    def test_the_map_s_orientation_is_noted(self):
        rig = ProberRig("formfactor_velox", "visa")
        prober = rig.connect()
        rig.answer(b"GetMapOrientation", b"0: 2 -3 4 0 0\n")
        assert prober.map_notes() == {"dies": "100", "axes": "2", "origin": "-3,4"}

    def test_another_instrument_is_sent_nothing_more(self):
        rig = ProberRig("formfactor_velox", "visa")
        rig.twin = rig.bench.add("smu", "keithley2400")
        with pytest.raises(SetupError, match="2400"):
            rig.connect()
        assert rig.sent == "*IDN?\n"
