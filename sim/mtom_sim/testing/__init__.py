"""Driving the block `selftest`, in Verilator or on a board."""
