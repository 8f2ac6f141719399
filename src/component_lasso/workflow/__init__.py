"""Whole steps of a study, as Python calls them: from files, to a model, to new files."""
