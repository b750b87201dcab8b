"""The harness must catch each kind of fault, and say where it is."""

import re

import pytest

from mtom_sim.simulation import builds, cocotb_job, wrapper
from mtom_sim.simulation.scenario import Act, Count, Packet, Plan, Scenario
from mtom_sim.simulation.simulator import record, simulate

REGISTER = """
module dut(input clk, input rst,
  input [7:0] s_axis_tdata, input s_axis_tuser, input s_axis_tlast, input s_axis_tvalid, output s_axis_tready,
  output reg [7:0] m_axis_tdata, output reg m_axis_tuser, output reg m_axis_tlast, output reg m_axis_tvalid,
  input m_axis_tready);
  assign s_axis_tready = !m_axis_tvalid || m_axis_tready;
  always @(posedge clk) begin
    if (s_axis_tready) begin
      m_axis_tdata <= s_axis_tdata;
      m_axis_tuser <= s_axis_tuser;
      m_axis_tlast <= s_axis_tlast;
      m_axis_tvalid <= s_axis_tvalid;
    end
    if (rst) m_axis_tvalid <= 0;
  end
endmodule
"""
FRAMES = [Packet(list(range(start, start + 100)), [0] * 100) for start in (0, 100)]


def failure(source, simulator, seed=7, **options):
    scenario = Scenario("try", [Act({"s_axis": FRAMES}, {"m_axis": FRAMES}, **options)], patience=300)
    (outcome,) = simulate({"dut": source}, "dut", Plan("register", seed, [scenario]), simulator)
    return outcome.failure


def test_a_right_block_passes(simulator):
    assert failure(REGISTER, simulator, jitter=True) == ""
    assert failure(REGISTER, simulator, gapless=Count("m_axis", 200)) == ""


@pytest.mark.slow
def test_no_power_up_state_makes_a_clock_edge_before_the_reset(verilator):
    watch = "reg early = 0; always @(posedge clk) if ($time == 0) early <= 1;\n  assign"
    wary = REGISTER.replace("assign", watch).replace("<= s_axis_tdata", "<= s_axis_tdata ^ early")
    assert [failure(wary, verilator, seed) for seed in range(8)] == [""] * 8


def test_a_mismatch_names_block_frame_beat_both_values_and_seed(simulator):
    wrong = REGISTER.replace("<= s_axis_tdata", "<= s_axis_tdata ^ (s_axis_tdata == 117)")
    assert failure(wrong, simulator) == (
        "register, try: m_axis frame 1 beat 17: tdata is 0x74 in the RTL and 0x75 in the model (seed 7)"
    )


@pytest.mark.parametrize(
    ("right", "wrong", "options", "message"),
    [
        ("<= s_axis_tlast", "<= 0", {}, "frame 0 beat 99: tlast is 0x0 in the RTL and 0x1"),
        ("<= s_axis_tuser", "<= m_axis_tuser", {}, "frame 0 beat 0: tuser is 0bX"),
        ("if (rst) m_axis_tvalid <= 0;", "", {}, "tvalid is X"),
        ("if (s_axis_tready) begin", "begin", {"jitter": True}, "tdata is|tvalid fell before tready"),
        (
            "<= s_axis_tvalid",
            "<= s_axis_tvalid && s_axis_tdata < 150",
            {},
            "waiting for tvalid of m_axis frame 1 beat 50",
        ),
        ("<= s_axis_tvalid", "<= s_axis_tvalid || m_axis_tvalid", {}, "the model has no more"),
        (
            "<= s_axis_tvalid",
            "<= s_axis_tvalid && s_axis_tdata < 9",
            {"gapless": Count("m_axis", 20)},
            "beat 9: no beat moved",
        ),
        (
            "m_axis_tvalid <= s_axis_tvalid;",
            "m_axis_tvalid <= s_axis_tvalid || s_axis_tlast;",
            {"jitter": True},
            "tdata is",
        ),
        (
            "output reg m_axis_tuser,",
            "output reg m_axis_tuser, output spare,",
            {"pulses": {"spare": 0}},
            "spare is X",
        ),
        (
            "input m_axis_tready);",
            "input m_axis_tready, output last); assign last = m_axis_tvalid && m_axis_tlast;",
            {"pulses": {"last": 1}},
            "last was high for 2 clocks in the RTL and 1 in the model",
        ),
        ("", "", {"most_clocks": 200}, "took 201 clocks, and 200 must be enough"),
        ("m_axis_tuser", "tag", {}, "has no stream m_axis"),
        ("input [7:0] s_axis", "input [6:0] s_axis", {}, "s_axis_tdata has 7 bits, too few"),
        ("endmodule", "", {}, "does not compile: .*error"),
    ],
)
def test_each_fault_is_named(right, wrong, options, message, icarus):
    assert re.search(message, failure(REGISTER.replace(right, wrong), icarus, **options))


@pytest.mark.parametrize(
    ("tvalid", "message"),
    [
        ("holds || was_reset", "m_axis in reset: m_axis_tvalid is 1"),
        ("holds || was_reset && !rst", "m_axis in reset: m_axis_tvalid is 1"),
        ("holds && m_axis_tready", "waiting for .*tvalid of m_axis frame 0 beat 0"),
        ("holds && !was_refused", "tvalid fell before tready"),
    ],
)
def test_right_beats_with_a_wrong_tvalid_fail(tvalid, message, icarus):
    logic = f"""reg holds, was_reset, was_refused;
      assign m_axis_tvalid = {tvalid};
      always @(posedge clk) {{was_reset, was_refused}} <= {{rst, !rst && m_axis_tvalid && !m_axis_tready}};
      assign s_axis_tready = !holds || m_axis_tvalid && m_axis_tready;"""
    source = REGISTER.replace("assign s_axis_tready = !m_axis_tvalid || m_axis_tready;", logic)
    source = source.replace("m_axis_tvalid <=", "holds <=").replace("reg m_axis_tvalid", "m_axis_tvalid")
    assert re.search(message, failure(source, icarus, jitter=True))


def test_a_users_own_ports_do_not_disturb_the_wrapper(icarus):
    ports = "input start, output finished, input bit,\n`ifndef __ICARUS__\ninput vdd,\n`endif\ninput clk,"
    assert failure(REGISTER.replace("input clk,", ports), icarus) == ""


def test_clocks_and_beats_are_counted_and_recorded_on_a_module_with_parameters(icarus):
    source = REGISTER.replace("module dut(", "module dut #(parameter BITS = 4 * 3) (").replace(
        "[7:0]", "[BITS-1:0]"
    )
    frames = [Packet(list(range(1000, 1600)), [0, 1] * 300), Packet([7], [1])]
    acts = [Act({"s_axis": frames}, {"m_axis": frames}, reset=first) for first in (True, False)]
    outcome = record({"dut": source}, "dut", "register", Scenario("try", acts), icarus)
    assert (outcome.latency, outcome.clocks, outcome.beats_checked) == (1, 2 * (602 + 100), 2 * 601)
    assert outcome.frame_ends == {"s_axis": [600, 601], "m_axis": [601, 602]}
    assert outcome.recorded == {"m_axis": frames}
    assert outcome.beats_witnessed == 2 * 2 * (3 * 16 + 16 + 1)


def test_cocotbext_axi_sees_a_fault_that_a_broken_player_hides(icarus, monkeypatch, tmp_path):
    """This player takes a beat as moved without tready, and compares nothing."""
    text = wrapper.PLAYERS.read_text()
    broken = text.replace("if (tvalid && tready) begin", "if (tvalid && (tready || !GIVES)) begin")
    (tmp_path / "players.v").write_text(broken.replace("beat !== scripted", "0"))
    monkeypatch.setattr(wrapper, "PLAYERS", tmp_path / "players.v")
    monkeypatch.setenv("MTOM_CACHE", str(tmp_path))
    monkeypatch.setattr(builds, "_recipe", builds._recipe.__wrapped__)
    ignores_tready = REGISTER.replace("!m_axis_tvalid || m_axis_tready", "1")
    assert "cocotbext-axi saw other beats" in failure(ignores_tready, icarus, jitter=True)


def test_a_long_scenario_reports_its_progress(icarus, monkeypatch):
    monkeypatch.setattr(cocotb_job, "_MEANWHILE_SECONDS", 0.01)
    notes, act = [], Act({"s_axis": FRAMES}, {"m_axis": FRAMES}, clog_clocks=5000)
    simulate(
        {"dut": REGISTER}, "dut", Plan("register", 0, [Scenario("try", [act])]), icarus, progress=notes.append
    )
    assert any(re.fullmatch(r"register, try: \d+ of 400 beats", note) for note in notes)
