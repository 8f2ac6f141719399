"""What is said of a model: its verdict, its summaries, and the HTML report."""
