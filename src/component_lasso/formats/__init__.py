"""Bytes to columns: one file a format, each listed in `registry`."""
