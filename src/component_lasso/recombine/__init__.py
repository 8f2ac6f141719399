"""Step 3 of the method: give each component's predictions a non-negative weight."""
