"""Recombination: one non-negative weight for each component."""
