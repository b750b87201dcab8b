"""A user's data through a core: what `modulate`, `demodulate` and `loopback` are made of."""
