"""Step 2 of the method: an elastic-net path for each component."""
