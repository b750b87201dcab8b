"""The coherent receiver's signal processing, in floating point. Waveforms have two polarisations."""
