"""Step 3 of the method: one non-negative weight for each component."""
