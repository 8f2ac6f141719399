"""Step 3 of the method: give the fit of each component (feature cluster) a non-negative weight."""
