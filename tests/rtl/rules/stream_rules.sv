// The rules of AXI4-Stream for one port. An input is assumed to keep them, and an output must.
module stream_rules #(parameter WIDTH = 1, parameter IS_INPUT = 0) (
  input clk, rst, valid, ready,
  input [WIDTH-1:0] payload
);
  reg was_reset = 0, has_been_reset = 0, was_stalled = 0;
  reg [WIDTH-1:0] offered;
  always @(posedge clk) begin
    was_reset <= rst;
    has_been_reset <= has_been_reset || rst;
    was_stalled <= has_been_reset && !rst && valid && !ready;
    offered <= payload;
  end
  wire keeps_the_rules = was_reset ? !valid : !was_stalled || (valid && payload == offered);
  always @* begin
    if (!has_been_reset) assume (rst);
    if (IS_INPUT) assume (keeps_the_rules);
    else assert (keeps_the_rules);
  end
endmodule
