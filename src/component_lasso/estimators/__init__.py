"""The estimators: scikit-learn's conventions around the method and its search.

A public class joins one way of fitting (fixed.py or tuned.py) to one kind of outcome
(regression.py, classification.py, counts.py or survival.py). Start at base.py, which all share.
"""
