"""The design matrix X, dense, sparse or packed, behind the few operations that fitting needs.

`base` defines those operations. `arrays` implements them for NumPy and SciPy matrices, `calls` for
packed genotypes, and `imputed` for features read from files. `standardized` centres and scales any
of them on the fly.
"""
