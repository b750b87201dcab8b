"""The register port, the profiles' settings and layouts, and the input guard."""
