"""Readers of files of named objects, as R and MATLAB save them.

`r.py` and `matlab.py` turn a file into a `Workspace` of grids, which `objects.py` defines.
`layout.py` then chooses one grid and lays it out as a sheet, with names from `labels.py` and with
traits from `traits.py`.
"""
