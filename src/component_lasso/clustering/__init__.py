"""Step 1 of the method: the tree of features and its cuts."""
