"""The command line: arguments in, text out.

main.py lists the commands. Each imports the heavy modules inside its function, so that `--help`
and `check` start quickly, and load neither scikit-learn nor the solver.
"""
