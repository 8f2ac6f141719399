"""The patterns of `features.headings` know the usual spellings of headings and of names."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from component_lasso import read_study
from component_lasso.features.headings import dates_from_genes
from component_lasso.features.kinds import kind_of

EVENTS = np.arange(12) % 2


def survival_table(folder, heading):
    table = pd.DataFrame({"t": np.arange(12) + 1.5, heading: EVENTS, "x": np.arange(12) / 7})
    table.to_csv(folder / "a.csv", index_label="id")
    return folder / "a.csv"


@pytest.mark.parametrize(
    "heading",
    [
        "censored",
        "is_alive",
        "lost_to_followup",
        "still_in_herd",
        "in_remission",
        "relapse_free",
        "ProgressionFree",
        "event_free_5y",
        "free of disease",
        "no_event",
        "not_dead",
        "NoRelapse",
        "never.progressed",
        "survived",
        "surviving",
        "survives",
        "Survival",
        "survival_5y",
    ],
)
def test_a_heading_that_may_mark_no_event_needs_the_value_named(tmp_path, heading):
    path = survival_table(tmp_path, heading)
    with pytest.raises(ValueError, match="may mark those who had no event"):
        read_study(path, target="t", family="cox", event=heading)
    study = read_study(path, target="t", family="cox", event=f"{heading}=0")
    assert_array_equal(study.y[:, 1], 1 - EVENTS)


@pytest.mark.parametrize(
    "heading",
    ["status", "survival_status", "relapse_free_survival_event", "stillborn", "melanoma_death"],
)
def test_under_other_headings_1_is_the_event(tmp_path, heading):
    study = read_study(survival_table(tmp_path, heading), target="t", family="cox", event=heading)
    assert_array_equal(study.y[:, 1], EVENTS)


@pytest.mark.parametrize(
    "form",
    [
        "{} cm-1",
        "{} cm^-1",
        "{}cm^(-1)",
        "{} cm⁻¹",
        "{} 1/cm",
        "{}/cm",
        "{} [1/cm]",
        "X{}.cm..1",
        "{}ppm",
        "{} ppm",
        "ppm_{}",
        "Abs ({} nm)",
        "Abs({})",
        "Abs..{}.nm.",
    ],
)
def test_spectra_are_known_under_any_spelling_of_their_unit(form):
    axis = 1001 + 5 * np.arange(40)
    spectra = np.sin(axis / 50 + np.arange(30)[:, None]) + 2
    kind = kind_of(spectra, [form.format(point) for point in axis])
    assert kind.name == "spectra"
    assert_array_equal(kind.axis, axis)


@pytest.mark.parametrize(
    ("names", "dates"),
    [
        (["TP53", "44076", "1-Mar", "EGFR"], ["1-Mar", "44076"]),
        (["7157", "44076", "1956"], []),
        (["Oct-4", "SEPT2", "1.2.10", "2-5", "1/2"], []),
    ],
)
def test_which_names_are_dates_made_of_genes(names, dates):
    assert dates_from_genes(names) == dates
