"""The blocks between a codeword and its symbols."""
