"""The losses: least squares, logistic, multinomial, Poisson and Cox."""
