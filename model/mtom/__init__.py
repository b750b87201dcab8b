"""The golden model and the floating-point reference of the MTOM modem."""

__version__ = "0.1.0"
