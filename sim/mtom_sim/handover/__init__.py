"""What a generated folder holds beside its Verilog, so that it stands alone."""
