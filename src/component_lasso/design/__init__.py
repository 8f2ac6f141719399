"""The feature matrix, dense, sparse or packed, behind a few operations."""
