"""The kinds of outcome, one file each: its link, checks and measures."""

from component_lasso.families import base, binomial, cox, gaussian, multinomial, poisson

_ALL = gaussian.Gaussian, binomial.Binomial, multinomial.Multinomial, poisson.Poisson, cox.Cox
FAMILIES: dict[str, type[base.Family]] = {each.name: each for each in _ALL}
