"""Readers of files that hold a spectrum each, which together make a table with a row a sample."""
