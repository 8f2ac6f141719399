"""Read a study: features joined to outcomes by sample ID, with covariates and replicates.

A *sample* is whatever one ID names: a line, a patient, a tablet. A *record* is one row of outcomes
for it, such as one plot or one visit, and a sample may have several. A *target* is a column to
predict.

For a fit, start at `study.py`. It reads the files into `samples.Samples`, a row for each record,
and `assembly.py` makes the arrays of each target from those. For a prediction, start at
`predictions.py`.
"""
