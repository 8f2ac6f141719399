"""Features as files give them: named columns of named samples, and what can be told about them.

`named` holds the matrix, whose values may be stored as in `packed` or `dosages`, and `plan` records
how it was read. `names` and `headings` interpret its names. `kinds`, `ranges` and `columns` tell
markers from spectra and other measurements. `replicates` and `neighbours` concern rows that belong
to one sample.
"""
