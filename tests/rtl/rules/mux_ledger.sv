// One label position of the MUX. Its bits must leave in order, each once, in just the symbols that `carries`.
module mux_ledger (
  input clk, rst,
  input taken, bit_in,
  input offered, given, carries, bit_out
);
  localparam MOST_INSIDE = 4;
  reg has_been_reset = 0;
  reg [2:0] inside_count;
  reg [MOST_INSIDE:0] bits;
  wire leaves = given && carries;
  wire oldest = {bits, 1'b0} >> inside_count;
  always @(posedge clk) begin
    has_been_reset <= has_been_reset || rst;
    inside_count <= rst ? 0 : inside_count + taken - leaves;
    if (taken) bits <= {bits, bit_in};
  end
  always @* if (has_been_reset) begin
    assert (inside_count <= MOST_INSIDE);
    if (offered && carries) assert (inside_count && bit_out == oldest);
  end
endmodule
