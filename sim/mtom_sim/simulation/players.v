// The simulator's half of the harness. harness_streams.py writes these modules' files and reads their state.
/* verilator coverage_off */

// Plays one act on one AXI4-Stream port: it gives the beats of its script, or else expects them.
module bench_player #(
  parameter GIVES = 0,
  parameter DATA_BITS = 8,
  parameter USER_BITS = 1,
  parameter BITS = 1 + USER_BITS + DATA_BITS
) (
  input clk,
  input rst,
  input start,
  input halt,
  input [31:0] clock,
  input [8*32-1:0] port_name,   // of the port, and of its files
  input tvalid,
  input tready,
  input [BITS-1:0] beat,        // {tlast, tuser, tdata}, as on the wires
  output is_willing,            // an input's tvalid, or an output's tready
  output reg [BITS-1:0] offer,  // an input's beat
  output reg is_finished,
  output is_faulty
);
  // As `Fault` numbers them.
  localparam UNKNOWN = 1, WITHDRAWN = 2, SURPLUS = 3, MISMATCH = 4, GAP = 5;

  // The script's first line, and its next beat.
  reg [31:0] beats, clog_clocks, gapless_beats, noise;
  reg [31:0] pace;  // the least clocks from one beat of an input to the next, in 256ths
  reg jitters, records, is_open_ended;
  reg is_first, is_last, is_near_an_edge, is_witnessed;
  reg [BITS-1:0] scripted;

  reg [2:0] fault /* verilator public_flat_rd */;
  reg [BITS-1:0] faulty_beat /* verilator public_flat_rd */;
  reg faulty_handshake /* verilator public_flat_rd */;
  reg [31:0] moved /* verilator public_flat_rd */;
  reg [31:0] first_move /* verilator public_flat_rd */;
  // Clocks in which a beat was ready, and this side held it up.
  reg [31:0] held /* verilator public_flat_rd */;
  reg [31:0] held_first /* verilator public_flat_rd */;
  reg [31:0] held_last /* verilator public_flat_rd */;

  integer script, spells, log, status, place;
  reg is_playing, willing, has_failed, shows, pauses, was_refused;
  reg [31:0] spell_clocks, spell_odds, owed;
  reg [BITS+31:0] garbage;

  initial begin
    {script, spells, log} = 0;
    {is_playing, willing, has_failed, shows} = 0;
    is_finished = 1;
  end
  assign is_willing = willing && !rst;
  assign is_faulty = has_failed;

  // What cocotbext-axi watches: the wires themselves, for some of the beats. It cannot take an X.
  wire seen_tvalid /* verilator public_flat_rd */ = shows && tvalid === 1'b1 && beat - beat === 0;
  wire seen_tready /* verilator public_flat_rd */ = shows && tready === 1'b1;
  wire [DATA_BITS-1:0] seen_tdata /* verilator public_flat_rd */ = beat[DATA_BITS-1:0];
  wire [USER_BITS-1:0] seen_tuser /* verilator public_flat_rd */ = beat[BITS-2:DATA_BITS];
  wire seen_tlast /* verilator public_flat_rd */ = beat[BITS-1];
  wire handshake /* verilator public_flat_rd */ = GIVES ? tready : tvalid;

  // Marsaglia's xorshift, which is the same in every simulator.
  task draw;
    begin
      noise = noise ^ noise << 13;
      noise = noise ^ noise >> 17;
      noise = noise ^ noise << 5;
    end
  endtask

  task read_beat;
    if (moved < beats) begin
      status = $fscanf(script, "%h %h", place, scripted);
      {is_witnessed, is_near_an_edge, is_last, is_first} = place[3:0];
    end else begin
      {is_witnessed, is_near_an_edge, is_last, is_first} = 0;
      $fflush(log);
    end
  endtask

  task begin_act;
    begin
      if (script != 0) begin
        $fclose(script);
        $fclose(spells);
        $fclose(log);
      end
      script = $fopen({port_name, ".beats"}, "r");
      is_playing = script != 0;
      if (is_playing) begin
        spells = $fopen({port_name, ".spells"}, "r");
        log = $fopen({port_name, ".moved"}, "w");
        status = $fscanf(script, "%h %h %h %h %h %h %h %h",
          beats, clog_clocks, gapless_beats, noise, jitters, records, is_open_ended, pace);
        {moved, first_move, held, held_first, held_last, spell_clocks, owed} = 0;
        {pauses, was_refused} = 0;
        read_beat;
      end
    end
  endtask

  task fail(input [2:0] kind);
    begin
      fault = kind;
      faulty_beat = beat;
      faulty_handshake = handshake;
      is_playing = 0;
      has_failed <= 1;
    end
  endtask

  // A refused beat is compared again in the next clock, so it must hold still.
  task watch;
    if (handshake !== 1'b0 && handshake !== 1'b1) fail(UNKNOWN);
    else if (!GIVES && was_refused && !tvalid) fail(WITHDRAWN);
    else if (!GIVES && tvalid && is_open_ended && beat - beat !== 0) fail(UNKNOWN);
    else if (!GIVES && tvalid && !is_open_ended && moved == beats) fail(SURPLUS);
    else if (!GIVES && tvalid && !is_open_ended && beat !== scripted) fail(MISMATCH);
    else if (tvalid && tready) begin
      if (moved == 0) first_move = clock;
      if (records || beat[BITS-1]) $fwrite(log, "%h %h\n", clock, beat);
      moved = moved + 1;
      owed = owed + pace;
      was_refused = 0;
      read_beat;
    end else if (moved != 0 && moved < gapless_beats) fail(GAP);
    else begin
      was_refused = tvalid;
      if (GIVES ? !tvalid && pauses && moved < beats : tvalid) begin
        held = held + 1;
        held_first = held_first + is_first;
        held_last = held_last + is_last;
      end
    end
  endtask

  // A spell has a length, and the odds of a pause in 256. The edges of frames are few, and most faults are there.
  task choose_pause;
    begin
      if (spell_clocks == 0)
        while ($fscanf(spells, "%h %h", spell_clocks, spell_odds) != 2) status = $rewind(spells);
      spell_clocks = spell_clocks - 1;
      draw;
      pauses = noise[31:24] < spell_odds || is_near_an_edge && noise[15:8] < 179;
    end
  endtask

  task drive;
    begin
      if (jitters) choose_pause;
      if (owed >= 256) owed = owed - 256;
      // A sink may wait for tvalid, so tvalid must not wait for tready.
      if (!GIVES && jitters && moved == 0 && !was_refused) willing <= 0;
      else if (!GIVES) willing <= !pauses && (start ? 0 : clock) >= clog_clocks;
      else if (!was_refused) begin
        willing <= !pauses && owed < 256 && moved < beats;
        // Only tvalid may matter now. After the last beat the garbage changes seldom, as each change is work.
        if (pauses && (moved < beats || spell_clocks == 0)) begin
          for (place = 0; place < BITS; place = place + 32) begin
            draw;
            garbage = {garbage[BITS-1:0], noise};
          end
          offer <= garbage[BITS-1:0];
        end else if (moved < beats) offer <= scripted;
      end
      shows <= is_witnessed;
      is_finished <= moved == beats || is_open_ended;
    end
  endtask

  always @(posedge clk)
    if (rst) begin
      is_playing = 0;
      fault = 0;
      {willing, has_failed, shows, offer[BITS-1]} <= 0;
    end else if (!halt) begin
      if (is_playing) watch;
      if (start && fault == 0) begin_act;
      if (is_playing) drive;
    end
endmodule

// Counts the clocks in which a fault output is high, from the first act after a reset.
module bench_counter(input clk, input rst, input start, input [31:0] clock, input level);
  reg [31:0] count /* verilator public_flat_rd */;
  reg [31:0] unknown_at /* verilator public_flat_rd */;
  reg is_counting;

  always @(posedge clk)
    if (rst) {count, unknown_at, is_counting} <= 0;
    else begin
      if (is_counting && level === 1'b1) count <= count + 1;
      if (start) {unknown_at, is_counting} <= 1;
      else if (level !== 1'b0 && level !== 1'b1 && unknown_at == 0) unknown_at <= clock;
    end
endmodule
