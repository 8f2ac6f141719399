"""New files are read by the fit's plan, in Python as by the command, and from older model files."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from genotype_files import write_vcf
from helpers import genotypes
from numpy.testing import assert_allclose

import component_lasso as cl
from component_lasso.features.plan import Coding, ReadingPlan
from component_lasso.storage.model_file import _checksum, read_record

RELEASED = Path(__file__).parents[1] / "released_models"
CODINGS = [
    ("letter case", ["AA", "Aa", "aa"], {}),
    ("cross", ["B", "H", "D"], {}),
    ("digit pairs", ["11", "12", "22"], {}),
    ("digit pairs", ["00", "01", "11"], {}),
    ("letters", ["0/0", "0/1", "1/1"], {}),
    ("letters", ["0|0", "1|0", "1|1"], {}),
    ("codes", ["3", "1", "2"], {"calls": ["3", "1", "2"]}),
]


def write_study(folder, words):
    """Write train.csv, and new.csv, whose only sample has two copies at every marker.

    `words` are the calls for 0, 1 and 2 copies.
    """
    counts, y = genotypes(60, 24, missing=0)
    table = (
        pd.DataFrame(np.array(words)[counts.astype(int)]).add_prefix("m").rename(index="s{}".format)
    )
    table.assign(y=y).to_csv(folder / "train.csv", index_label="id")
    pd.DataFrame(words[2], ["new"], table.columns).to_csv(folder / "new.csv", index_label="id")


def fitted(folder, **options):
    """Fit a model on train.csv, read with these options."""
    study = cl.read_study(folder / "train.csv", target="y", **options)
    return cl.ComponentLasso(alpha=0.1, penalty_factor=study.penalty_factor).fit(study.X, study.y)


@pytest.mark.parametrize(("kind", "words", "options"), CODINGS)
def test_python_and_the_command_read_one_sample_as_the_fit_read_many(cli, kind, words, options):
    write_study(cli.folder, words)
    model = fitted(cli.folder, **options)
    cl.save(model, cli.folder / "m.json")
    assert read_record(cli.folder / "m.json").schema.plan.coding.kind == kind
    expected = model.intercept_ + 2 * model.coef_.sum()
    for like in model, cli.folder / "m.json":
        assert_allclose(
            model.predict(cl.read_features(cli.folder / "new.csv", like=like)), expected
        )
    cli("predict", "m.json", "new.csv", "-o", "out.csv")
    assert_allclose(pd.read_csv(cli.folder / "out.csv")["prediction"], expected)


def test_calls_numbered_from_1_are_not_read_by_a_fit_numbered_from_0(tmp_path):
    write_study(tmp_path, ["0/0", "0/1", "1/1"])
    model = fitted(tmp_path)
    names = [f"m{k}" for k in range(24)]
    pd.DataFrame([["1/1", "2/2"] * 12], ["new"], names).to_csv(tmp_path / "new.csv")
    with pytest.raises(ValueError, match="nothing says which is counted"):
        model.predict(cl.read_features(tmp_path / "new.csv", like=model))


def test_a_model_of_dosages_reads_the_dosages_of_a_new_vcf(cli):
    rng = np.random.default_rng(0)
    dosages = rng.uniform(0, 2, (40, 6)).round(2)
    records = []
    for marker, values in enumerate(dosages.T):
        cells = [f"{['0/0', '0/1', '1/1'][round(value)]}:{value}" for value in values]
        records.append(" ".join([f"m{marker} A G", *cells]))
    path = write_vcf(cli.folder / "g.vcf", *records, field="GT:DS")
    model = cl.ComponentLasso(alpha=0.01).fit(cl.read_features(path, dosage=True), dosages[:, 0])
    cl.save(model, cli.folder / "m.json")
    expected = model.intercept_ + dosages @ model.coef_

    cli("predict", "m.json", "g.vcf", "-o", "out.csv")
    assert_allclose(pd.read_csv(cli.folder / "out.csv")["prediction"], expected, rtol=1e-5)
    assert_allclose(model.predict(cl.read_features(path, like=model)), expected, rtol=1e-5)
    with pytest.warns(cl.PredictionWarning, match="dosage=True"):
        model.predict(cl.read_features(path))


def test_calls_that_were_read_without_the_plan_give_a_warning(tmp_path):
    write_study(tmp_path, ["AA", "Aa", "aa"])
    with pytest.warns(cl.PredictionWarning, match="like=model"):
        fitted(tmp_path).predict(cl.read_features(tmp_path / "new.csv"))


def test_like_reads_the_covariates_and_passes_over_other_columns(tmp_path):
    counts, y = genotypes(60, 12)
    table = pd.DataFrame(counts).add_prefix("m").rename(index="s{}".format)
    table = table.assign(site=np.resize(["north", "south", "west"], 60), y=y)
    table.to_csv(tmp_path / "train.csv", index_label="id")
    table[:2].drop(columns="site").assign(note="late").to_csv(
        tmp_path / "new.csv", index_label="id"
    )
    table[1::-1][["site"]].to_csv(tmp_path / "sites.csv", index_label="id")
    model = fitted(tmp_path, covariates="site")
    expected = model.predict(cl.read_features(tmp_path / "train.csv", like=model))[:2]
    new = cl.read_features(tmp_path / "new.csv", like=model, outcomes=tmp_path / "sites.csv")
    assert_allclose(model.predict(new), expected)
    with pytest.raises(ValueError, match=r"needs site.*`outcomes`"):
        cl.read_features(tmp_path / "new.csv", like=model)
    with pytest.raises(ValueError, match="model chooses the features"):
        cl.read_features(tmp_path / "train.csv", like=model, min_maf=0.1)


@pytest.mark.parametrize(
    ("settings", "plan"),
    [
        ({"by_case": True}, ReadingPlan(coding=Coding("letter case"))),
        ({"parents": ["B", "D"]}, ReadingPlan(coding=Coding("cross", ("B", "D")))),
        ({"digit_pairs": "apart"}, ReadingPlan(coding=Coding("digit pairs", ("apart",)))),
        (
            {"calls": ["3", "1"], "table_ploidy": 4, "missing_calls": [5], "columns": "LFQ *"},
            ReadingPlan(
                coding=Coding("codes", ("3", "1")), ploidy=4, missing_calls=(5,), columns="LFQ *"
            ),
        ),
        (
            {"n_columns": 7, "matrix_width": 6, "matrix_turned": True, "spectrum_files": True},
            ReadingPlan(
                headerless_width=7, matrix_width=6, is_matrix_turned=True, has_spectrum_files=True
            ),
        ),
        (
            {"long_values": ["v"], "allele_columns": True, "characteristic age": "age:ch2"},
            ReadingPlan(
                long_values=("v",), has_allele_columns=True, characteristics={"age": "age:ch2"}
            ),
        ),
        (
            {"strand": "Top", "data_missing": ["0"], "outcomes_missing": ["-1"]},
            ReadingPlan(strand="Top", data_missing=("0",), outcomes_missing=("-1",)),
        ),
    ],
)
def test_a_file_of_version_3_gives_its_plan_from_its_guesses(tmp_path, settings, plan):
    document = json.loads((RELEASED / "version_3" / "gaussian.json").read_text())
    guess = {"topic": "calls", "file": "a.csv", "decision": "so", "settings": settings}
    document["study"]["guesses"] = [guess]
    del document["checksum"]
    (tmp_path / "m.json").write_text(json.dumps(document | {"checksum": _checksum(document)}))
    assert read_record(tmp_path / "m.json").schema.plan == plan
    cl.save(cl.load(tmp_path / "m.json"), tmp_path / "m.json")
    assert read_record(tmp_path / "m.json").schema.plan == plan
