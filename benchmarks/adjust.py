"""`adjust` on the tablets: what it says of a few known samples, and what it gains on the others."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import command, describe_machine, parser, print_header, print_row

CONCLUSIONS = "A new fit is", "cannot show", "do not call for a new fit"


def fitted(scans, assays, model):
    assays[assays["set"] == "calibrate"].to_csv(outcomes := model.with_suffix(".csv"))
    flags = "--target", "assay", "--preprocess", "auto", "-o", model
    command("fit", scans, "--outcomes", outcomes, *flags)
    return model


def scored(model, scans, truth):
    """Give the RMSEP, and the coverage of the 90% intervals."""
    command("predict", model, scans, "--interval", 0.9, "-o", path := model.with_name("p.csv"))
    table = pd.read_csv(path, index_col=0).loc[truth.index]
    error = np.sqrt(np.mean((table["prediction"] - truth) ** 2))
    return error, truth.between(table["lower"], table["upper"]).mean()


def adjusted(model, scans, known, truth):
    """Mark the conclusion, and score the tablets that were not known."""
    known.to_csv(outcomes := model.with_name("known.csv"))
    said = command("adjust", model, scans, "--outcomes", outcomes, "-o", new := f"{model}.new")
    others = truth.drop(known.index, errors="ignore")
    return *(each in said for each in CONCLUSIONS), *scored(Path(new), scans, others)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--draws", type=int, default=40)
    given = options.parse_args()
    describe_machine()
    folder = given.data / "studies"
    assays = pd.read_csv(folder / "tablets_assays.csv", index_col=0)
    test, narrow = (assays.loc[assays["set"] == name, "assay"] for name in ("test", "validate"))
    sets = {
        f"{n} at random": [test.sample(n, random_state=seed) for seed in range(given.draws)]
        for n in (10, 30)
    } | {"40 of one dose": [narrow]}
    said = "Says: fit again", "cannot show", "no new fit"
    print_header("Instrument", "Known", *said, "RMSEP: before", "after", "of a new fit", "Coverage")
    with tempfile.TemporaryDirectory() as scratch:
        files = {k: folder / f"tablets_instrument{k}.csv.gz" for k in (1, 2)}
        models = {k: fitted(files[k], assays, Path(scratch, f"{k}.json")) for k in files}
        for k, scans in files.items():
            before, anew = (scored(models[each], scans, test)[0] for each in (1, k))
            for name, draws in sets.items():
                results = [adjusted(models[1], scans, known, test) for known in draws]
                *shares, after, coverage = np.mean(results, axis=0)
                errors = (f"{each:.1f}" for each in (before, after, anew))
                print_row(k, name, *map("{:.0%}".format, shares), *errors, f"{coverage:.0%}")
