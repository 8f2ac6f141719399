"""The blend: the averaged linear models, stacked with kernel ridge fits. Start at `fitting.py`."""
