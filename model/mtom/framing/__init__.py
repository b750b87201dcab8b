"""The DVB-S2 physical layer: a header, pilots and a scrambler, and the receiver that finds them."""
