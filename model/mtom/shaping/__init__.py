"""Constellation optimisers. Only this package imports torch, and only when it runs."""
