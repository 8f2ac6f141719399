"""The readers, which turn a file's bytes into named columns.

Each format has one module, and one entry in `registry`, which is the module to read first.

A reader calls `note_guess` to tell the user of anything that it decided without being told.
"""
