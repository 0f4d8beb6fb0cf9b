"""The published test rigs whose files are known by their names. Each is a reader of its own."""
