// What an AXI4-Lite slave owes beyond the rules of its five channels: one answer to each request, and soon.
module axi_lite_rules (
  input clk, rst,
  input awvalid, awready, wvalid, wready, bvalid, bready, arvalid, arready, rvalid, rready,
  input [1:0] bresp, rresp
);
  localparam MOST_CLOCKS = 40;
  reg has_been_reset = 0;
  reg [1:0] addresses, words, reads;
  reg [5:0] waited;
  wire answered = bvalid && bready;
  wire is_owed = (awvalid || addresses) && (wvalid || words) || arvalid || reads;
  always @(posedge clk) begin
    has_been_reset <= has_been_reset || rst;
    addresses <= rst ? 0 : addresses + (awvalid && awready) - answered;
    words <= rst ? 0 : words + (wvalid && wready) - answered;
    reads <= rst ? 0 : reads + (arvalid && arready) - (rvalid && rready);
    waited <= rst || !is_owed || bvalid || rvalid ? 0 : waited + 1;
  end
  always @* if (has_been_reset) begin
    assert (!bvalid || (addresses && words && !bresp[0]));
    assert (!rvalid || (reads && !rresp[0]));
    assert (addresses < 2 && words < 2 && reads < 2);
    assert (waited < MOST_CLOCKS);
  end
endmodule
