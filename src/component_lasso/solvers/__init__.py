"""Step 2 of the method: fit an elastic-net path to each component. Start at `stages.py`."""
