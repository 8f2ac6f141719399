"""What a fitted model knows of its features, and matching new data to it."""
