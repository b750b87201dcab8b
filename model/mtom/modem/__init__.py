"""From a design to a whole modem, and the two chains."""
