"""Cross-validate many candidate models, and choose or average them. Start at `tuning.py`."""
