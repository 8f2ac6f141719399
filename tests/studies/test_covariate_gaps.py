"""A covariate's missing values take its mean, and the user is told."""

import numpy as np
import pandas as pd
import pytest

import component_lasso as cl
from component_lasso.formats.options import ReadOptions
from component_lasso.runtime.messages import Severity
from component_lasso.studies.roles import Roles
from component_lasso.studies.study import read_studies

RANDOM = np.random.default_rng(0)
IDS = pd.Index([f"s{k}" for k in range(100)], name="id")
FEATURES = pd.DataFrame(RANDOM.normal(size=(100, 5)), IDS).add_prefix("g")
TRAITS = pd.DataFrame(RANDOM.normal(50, 5, (100, 3)), IDS, ["y", "z", "age"])
TRAITS["site"] = np.resize(["north", "south", "west"], 100)


def messages_by_target(folder, traits, roles):
    FEATURES.to_csv(folder / "x.csv")
    traits.to_csv(folder / "y.csv")
    studies = read_studies(folder / "x.csv", folder / "y.csv", roles, ReadOptions())
    return {
        target: [each for each in study.provenance.messages if each.code == "covariate-gaps"]
        for target, study in studies.by_target.items()
    }


def without_first(n_rows, *columns):
    traits = TRAITS.copy()
    traits.loc[IDS[:n_rows], list(columns)] = np.nan
    return traits


@pytest.mark.parametrize("name", ["age", "site"])
@pytest.mark.parametrize(("n_missing", "severity"), [(2, Severity.NOTE), (3, Severity.DOUBT)])
def test_over_two_in_a_hundred_is_a_doubt_and_fewer_a_note(tmp_path, name, n_missing, severity):
    roles = Roles(["y"], covariates=["age", "site"])
    (message,) = messages_by_target(tmp_path, without_first(n_missing, name), roles)["y"]
    assert message.severity is severity
    assert f"{name} is missing in {n_missing} of the 100 rows" in str(message)


def test_the_doubt_says_what_follows_and_how_to_mend_it(tmp_path):
    FEATURES.join(without_first(10, "age")[["y", "age"]]).to_csv(tmp_path / "a.csv")
    with pytest.warns(cl.AccuracyWarning, match="go with age may then take its effect.*Fill in"):
        cl.read_study(tmp_path / "a.csv", target="y", covariates="age")


def test_only_the_rows_that_are_fitted_count(tmp_path):
    roles = Roles(["y", "z"], covariates=["age"])
    messages = messages_by_target(tmp_path, without_first(10, "age", "y"), roles)
    assert not messages["y"]
    assert "10 of the 100 rows with z" in str(messages["z"][0])
    traits = without_first(10, "age").assign(w=1 * (np.arange(100) >= 10))
    roles = Roles(["y"], covariates=["age"], weights="w")
    assert not messages_by_target(tmp_path, traits, roles)["y"]


def test_a_line_needs_its_covariate_in_only_one_environment(tmp_path):
    traits = pd.concat([without_first(5, "age").assign(env="a"), without_first(100, "age")])
    traits["env"] = traits["env"].fillna("b")
    roles = Roles(["y"], covariates=["age"], environment="env")
    (message,) = messages_by_target(tmp_path, traits, roles)["y"]
    assert "10 of the 200 rows" in str(message)
