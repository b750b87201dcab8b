"""The harness must catch each kind of fault, and say where it is."""

import re

import pytest

from mtom_sim.simulation.scenario import Act, Count, Packet, Plan, Scenario
from mtom_sim.simulation.simulator import simulate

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
        ("endmodule", "", {}, "does not compile: .*error"),
    ],
)
def test_each_fault_is_named(right, wrong, options, message, icarus):
    assert re.search(message, failure(REGISTER.replace(right, wrong), icarus, **options))
