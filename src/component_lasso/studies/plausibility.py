"""Refuse features that no study could have, since they show that a file was misread."""

import numpy as np

from component_lasso.features.named import Features
from component_lasso.runtime.messages import problem
from component_lasso.runtime.wording import examples, reading_option

# At most so many evenly spaced features, and so many values, are looked at.
_MOST_PROBED_FEATURES = 2000
_MOST_PROBED_VALUES = 4_000_000
# Among fewer samples, most markers are constant by chance.
_FEWEST_SAMPLES = 10
# A share of fewer features than this says little.
_FEWEST_FEATURES = 10
# With this share of the features empty or constant, the file is taken to be misread.
NEARLY_ALL = 0.95
# A number this large may be a string of genotype calls, such as 01220110122.
_HUGE = 1e10


def check_plausible(features: Features, file_names: str, drops_rare_markers: bool) -> None:
    """Stop at features that nothing could be learnt from.

    Constant ones are allowed with `drops_rare_markers`, since that filter will remove them.
    """
    n_samples = len(features)
    n_features = len(features.names)
    n_affordable = max(_MOST_PROBED_VALUES // n_samples, _FEWEST_FEATURES)
    n_probed = min(n_features, _MOST_PROBED_FEATURES, n_affordable)
    probed = np.unique(np.linspace(0, n_features - 1, n_probed).astype(int))
    values = features.to_numpy(probed)
    if n_features == 1 and np.mean(np.abs(values) >= _HUGE) > 0.5:
        problem(
            "one-huge-number",
            f"{file_names} gives each sample one huge number, under {features.names[0]!r}. If "
            "it is a string of calls, give the original file, with an ID before each string: a "
            "spreadsheet rounds it. Otherwise check ",
            reading_option("delimiter"),
            ".",
        )

    lowest = np.fmin.reduce(values)
    highest = np.fmax.reduce(values)
    are_empty = np.isnan(lowest)
    are_constant = are_empty | (highest == lowest)
    is_large = n_samples >= _FEWEST_SAMPLES and n_features >= _FEWEST_FEATURES
    if are_empty.mean() >= (NEARLY_ALL if is_large else 1):
        problem(
            "nearly-all-missing",
            f"{file_names}: nearly all features are missing in every sample. Check the file, and "
            "the codes given to ",
            reading_option("missing"),
            ".",
        )
    elif is_large and are_constant.mean() >= NEARLY_ALL and not drops_rare_markers:
        shown = examples([features.names[feature] for feature in probed[are_constant]])
        problem(
            "nearly-all-constant",
            f"{file_names}: {are_constant.mean():.0%} of the features are constant ({shown}). A "
            "code may have been read as missing: see ",
            reading_option("calls"),
            " and ",
            reading_option("missing"),
            ". If they truly do not vary, remove them; ",
            reading_option("min_maf", 0.001),
            " does that for markers.",
        )
