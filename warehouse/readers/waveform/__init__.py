"""Readers of raw recordings, one module a format. They yield snapshots, whose features become readings."""
