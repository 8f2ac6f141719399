"""Repeated fits on outer splits: comparison with baselines, and selection stability."""
