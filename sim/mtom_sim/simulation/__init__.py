"""Building and driving simulators."""
