"""Whether what was read can be the data of a study, whatever the format."""

import numpy as np

from component_lasso.features.named import Features
from component_lasso.runtime.messages import problem
from component_lasso.runtime.wording import examples, reading_option

_PROBES = 2000
_MOST_VALUES = 4_000_000
# Among fewer samples, most markers are constant by chance.
_FEWEST_SAMPLES = 10
_FEWEST_FEATURES = 10
NEARLY_ALL = 0.95
_HUGE = 1e10


def check_plausible(features: Features, where: object, is_filtered: bool) -> None:
    """Stop at features that nothing could be learnt from. `is_filtered` of its constant markers."""
    count = len(features.names)
    n_probes = min(count, _PROBES, max(_MOST_VALUES // len(features), _FEWEST_FEATURES))
    probes = np.unique(np.linspace(0, count - 1, n_probes).astype(int))
    values = features.to_numpy(probes)
    lowest = np.fmin.reduce(values)
    highest = np.fmax.reduce(values)
    if count == 1 and np.mean(np.abs(values) >= _HUGE) > 0.5:
        problem(
            "one-huge-number",
            f"{where} gives each sample one huge number, under {features.names[0]!r}. If it is a "
            "string of calls, give the original file, with an ID before each string: a "
            "spreadsheet rounds it. Otherwise check ",
            reading_option("delimiter"),
            ".",
        )
    is_large = len(features) >= _FEWEST_SAMPLES and count >= _FEWEST_FEATURES
    are_constant = ~(highest > lowest)
    if np.isnan(lowest).mean() >= (NEARLY_ALL if is_large else 1):
        problem(
            "nearly-all-missing",
            f"{where}: nearly all features are missing in every sample. Check the file, and the "
            "codes given to ",
            reading_option("missing"),
            ".",
        )
    elif is_large and are_constant.mean() >= NEARLY_ALL and not is_filtered:
        shown = examples([features.names[k] for k in probes[are_constant]])
        problem(
            "nearly-all-constant",
            f"{where}: {are_constant.mean():.0%} of the features are constant ({shown}). A code "
            "may have been read as missing: see ",
            reading_option("calls"),
            " and ",
            reading_option("missing"),
            ". If they truly do not vary, remove them; ",
            reading_option("min_maf", 0.001),
            " does that for markers.",
        )
