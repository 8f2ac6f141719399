"""Whole steps of a study, as Python calls them: from files, to a model, to new files.

A study is the features joined to their outcomes. Start at `fitting.py`.
"""
