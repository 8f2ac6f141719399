"""Step 2 of the method: fit an elastic-net path to each component, a cluster of features.

Start at `stages.py`.
"""
