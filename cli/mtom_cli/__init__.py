"""The `mtom` command: arguments and printing. Each command imports what it needs, so help is quick."""
