// The tester on a ULX3S with an LFE5U-85F: a PLL, a reset, and the board's USB serial port at 2 MBd.
`default_nettype none

module board (
  input  wire       clk_25mhz,
  input  wire       serial_in,
  output wire       serial_out,
  output wire       wifi_gpio0,
  output wire [1:0] led  // the clock is there; a run is under way
);
  localparam INPUT_HZ = 25_000_000, BAUD = 2_000_000;
  localparam MULTIPLY = 3, DIVIDE = 1, VCO_OVER_OUTPUT = 8;  // 75 MHz, from an oscillator at 600
  localparam [15:0] CLOCKS_PER_BIT = (INPUT_HZ * MULTIPLY / DIVIDE + BAUD / 2) / BAUD;

  assign wifi_gpio0 = 1'b1;  // or the board's ESP32 may load a bitstream of its own

  wire clk, locked;
  (* ICP_CURRENT = "12", LPF_RESISTOR = "8", MFG_ENABLE_FILTEROPAMP = "1", MFG_GMCREF_SEL = "2" *)
  EHXPLLL #(
    .CLKI_DIV(DIVIDE),
    .CLKFB_DIV(MULTIPLY),
    .FEEDBK_PATH("CLKOP"),
    .OUTDIVIDER_MUXA("DIVA"),
    .CLKOP_ENABLE("ENABLED"),
    .CLKOP_DIV(VCO_OVER_OUTPUT),
    .CLKOP_CPHASE((VCO_OVER_OUTPUT - 1) / 2)
  ) pll (
    .CLKI(clk_25mhz), .CLKFB(clk), .CLKOP(clk), .LOCK(locked),
    .RST(1'b0), .STDBY(1'b0), .PLLWAKESYNC(1'b0), .ENCLKOP(1'b0),
    .PHASESEL0(1'b0), .PHASESEL1(1'b0), .PHASEDIR(1'b1), .PHASESTEP(1'b1), .PHASELOADREG(1'b1)
  );

  // The lock comes from another clock, so it passes several registers.
  reg [3:0] settled = 4'd0;
  reg rst = 1'b1;
  always @(posedge clk) begin
    settled <= {settled[2:0], locked};
    rst <= ~&settled[3:1];
  end
  assign led[0] = ~rst;

  modem_serial_selftest tester (
    .clk(clk),
    .rst(rst),
    .clocks_per_bit(CLOCKS_PER_BIT),
    .rx(serial_in),
    .tx(serial_out),
    .running(led[1])
  );
endmodule

`default_nettype wire
