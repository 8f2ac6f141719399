"""The blend: the linear average, recombined with kernel ridge fits. Start at `fitting.py`."""
