"""scikit-learn's conventions around the search."""
