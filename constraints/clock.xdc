# Vivado, for either top out of context. Every port, rst included, is synchronous to clk.
create_clock -name clk -period @PERIOD_NS@ [get_ports clk]
