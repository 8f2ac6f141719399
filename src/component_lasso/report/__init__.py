"""Summaries of a model, and the HTML report."""
