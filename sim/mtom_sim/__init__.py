"""Running things: core generation, cocotb benches, and error-rate runs."""
