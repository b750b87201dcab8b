"""The modem in Amaranth. Each component takes its parameter object from `mtom`."""
