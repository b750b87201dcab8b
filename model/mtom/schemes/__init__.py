"""Shaping schemes of other papers, on the same parts."""
