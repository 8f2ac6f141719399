"""What the checks for copies and bad records find in the public data, read as plain arrays."""

import numpy as np
from common import SETS, family_of, load, parser, print_header, print_row

from component_lasso.features.kinds import kind_of
from component_lasso.runtime.messages import collecting, doubts_among, is_doubt
from component_lasso.studies.copies import measure_likeness
from component_lasso.studies.doubts import doubt_outcomes, doubt_raw_counts


def findings(name, folder):
    """Give the cells of this set's row, which are all empty if nothing is found."""
    data, family = load(folder, name), family_of(name)
    X, y = data["X"].astype(float), data["y"]
    features = np.arange(X.shape[1])
    likeness = measure_likeness(X, features, y, {})
    sizes = np.bincount(likeness.samples)
    sizes = sizes[sizes > 1]
    others = [f"Far samples: {len(likeness.far_samples)}"] if likeness.far_samples else []
    with collecting(holds=is_doubt) as messages:
        if not family.endswith("nomial"):
            outcome = y.reshape(len(y), -1)[:, 0]
            doubt_outcomes(likeness.ids, outcome, "y", is_measurement=False)
        others += ["A far outcome"] if doubts_among(messages) else []
    with collecting(holds=is_doubt) as messages:
        doubt_raw_counts(X, kind_of(X, None), features)
        others += ["Raw counts"] if doubts_among(messages) else []
    copies = [f"{sizes.sum()} of {len(y):,}", sizes.size, sizes.max()] if sizes.size else [""] * 3
    return [*copies, ". ".join(others)]


if __name__ == "__main__":
    given, clean = parser(__doc__).parse_args(), []
    print_header("Data", "Rows taken for copies", "Samples", "Most copies", "Warnings")
    for name in SETS:
        if any(cells := findings(name, given.data)):
            print_row(name, *cells)
        else:
            clean.append(name)
    print("\nNothing is found in", ", ".join(clean))
