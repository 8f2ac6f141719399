"""Which features have large effects, beside a background of many small ones.

Start at `posterior.py`, which fits the model. `credible_sets.py` turns its draws into signals:
small sets of correlated features, each of which probably holds a large effect.
"""
