// The pool never looks at a frame's data. So it is enough to follow any one frame, which is marked as THAT,
// while all before it are marked as EARLIER and all behind it as LATER.
`define EARLIER 2'd0
`define THAT 2'd1
`define LATER 2'd2

// A core between the dispatcher and the reorderer. It holds two frames, and takes any time over each.
module any_core (
  input clk, rst,
  input dealt, valid_in, last_in, input [1:0] mark_in, output ready_in,
  output reg valid_out, last_out, output [1:0] mark_out, input ready_out,
  output is_free, holds_earlier
);
  (* anyseq *) wire takes, gives, ends, rests;
  reg has_been_reset = 0, is_taking;
  reg [1:0] owed, held;  // frames dealt and not given back; of those, the ones that have begun to come
  reg [1:0] oldest, newest;
  wire enters = valid_in && ready_in, opens = enters && !is_taking;
  wire leaves = valid_out && ready_out && last_out;
  assign ready_in = takes, mark_out = oldest, is_free = owed + dealt < 2 && !rests;
  assign holds_earlier = held != 0 && oldest == `EARLIER;
  always @(posedge clk) begin
    has_been_reset <= has_been_reset || rst;
    owed <= owed + dealt - leaves;
    held <= held + opens - leaves;
    if (enters) is_taking <= !last_in;
    if (opens) newest <= mark_in;
    if (leaves) oldest <= newest;
    if (opens && held == leaves) oldest <= mark_in;
    if (!valid_out || ready_out) {valid_out, last_out} <= {gives && held > leaves + is_taking, ends};
    if (rst) {owed, held, is_taking, valid_out} <= 0;
  end
  always @* if (has_been_reset && !rst) begin
    assert (owed + dealt <= 2);  // only a free core is dealt a frame
    if (valid_in && !is_taking) assert (held < owed + dealt);  // it is sent no other
    if (valid_in && is_taking) assert (mark_in == newest);  // and that one whole
  end
endmodule

// The frames must leave in the same order, THAT just once, and it must not be kept waiting.
module pool_ledger (
  input clk, rst,
  input valid_in, ready_in, last_in, input [1:0] mark_in,
  input valid_out, ready_out, last_out, input [1:0] mark_out,
  input that_is_due
);
  reg has_been_reset = 0, has_entered, has_left, is_entering, is_leaving;
  reg [1:0] entering, leaving, waited;
  always @(posedge clk) begin
    has_been_reset <= has_been_reset || rst;
    if (valid_in && ready_in) {is_entering, entering} <= {!last_in, mark_in};
    if (valid_out && ready_out) {is_leaving, leaving} <= {!last_out, mark_out};
    if (valid_in && ready_in && last_in && mark_in == `THAT) has_entered <= 1;
    if (valid_out && ready_out && last_out && mark_out == `THAT) has_left <= 1;
    waited <= valid_out || !that_is_due ? 0 : waited + 1;
    if (rst) {has_entered, has_left, is_entering, is_leaving, waited} <= 0;
  end
  always @* if (has_been_reset && !rst) begin
    if (valid_in) assume (is_entering ? mark_in == entering : has_entered ? mark_in == `LATER : mark_in < `LATER);
    if (valid_out) assert (is_leaving ? mark_out == leaving : has_left ? mark_out == `LATER : mark_out < `LATER);
    assert (waited != 3);
  end
endmodule
