"""The DVB-S2 physical layer: the transmitter's frame builder, and the receiver's synchroniser."""
