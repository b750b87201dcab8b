"""Reproductions of published results. Every figure is computed when the study runs."""
