# For a top as a block. Every port, rst included, is synchronous to clk.
create_clock -name clk -period @PERIOD_NS@ [get_ports clk]

# Half of each period is left to the logic outside.
set_input_delay -clock clk [expr {@PERIOD_NS@ / 2}] [get_ports {rst s_axis_tdata* s_axis_tuser* s_axis_tlast s_axis_tvalid m_axis_tready}]
set_input_delay -clock clk [expr {@PERIOD_NS@ / 2}] [get_ports {s_axil_awaddr* s_axil_awvalid s_axil_wdata* s_axil_wstrb* s_axil_wvalid s_axil_bready s_axil_araddr* s_axil_arvalid s_axil_rready}]
set_output_delay -clock clk [expr {@PERIOD_NS@ / 2}] [all_outputs]
