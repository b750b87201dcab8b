"""The modem blocks around the code, and the chains that they form."""
