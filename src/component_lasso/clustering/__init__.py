"""The tree of features and its cuts."""
