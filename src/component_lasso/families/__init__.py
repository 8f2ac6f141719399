"""The families of outcome, as in a generalised linear model, with one file for each.

`base` says what a family provides, `outcome` holds the response, and `losses` evaluates a family's
compiled loss. A new family is a subclass of `base.Family`, listed here.
"""

from component_lasso.families import base, binomial, cox, gaussian, multinomial, poisson

_ALL = gaussian.Gaussian, binomial.Binomial, multinomial.Multinomial, poisson.Poisson, cox.Cox
FAMILIES: dict[str, type[base.Family]] = {family.name: family for family in _ALL}
