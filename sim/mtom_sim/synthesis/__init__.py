"""Area and timing of a generated core, from open tools."""
