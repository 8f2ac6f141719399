"""The command line: arguments in, text out.

main.py lists the commands. Each imports the heavy modules inside its function, so that `--help`
and `check` start quickly, and load neither scikit-learn nor the solver.
"""

import os

# The threads of a Mac's BLAS, Accelerate, can be limited only before NumPy loads it. They would
# compete with our own; see runtime/workers.py.
os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")
