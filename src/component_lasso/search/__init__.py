"""Folds, candidates, and choosing or averaging them."""
