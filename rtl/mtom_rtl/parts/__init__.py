"""What knows no modem: memories, pipelines, streams and small logic."""
