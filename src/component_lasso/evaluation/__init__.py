"""Evaluation: accuracy on held-out rows, comparison with baselines, stability, and signals."""
