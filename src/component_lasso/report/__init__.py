"""What is said of a model: the verdict on its accuracy, its summaries, and the HTML report."""
