"""A model finds its columns under other spellings, and never takes another column for them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from component_lasso import ComponentLasso
from component_lasso.features.kinds import is_axis, wavelengths
from component_lasso.features.named import from_array
from component_lasso.features.names import wavelength
from component_lasso.models.spectra import find_bands
from component_lasso.models.spellings import name_filter, other_spellings

AXIS = 4000 + 3.857142 * np.arange(30)
# Neighbouring columns are nearly alike, as a spectrum's are.
VALUES = np.random.default_rng(0).normal(size=(20, 50)).cumsum(axis=1)[:, -AXIS.size :]


def table(names):
    return from_array([f"s{i}" for i in range(len(VALUES))], list(names), VALUES)


def written(axis, decimals):
    return [f"{value:.{decimals}f}" for value in axis]


def ridge(names):
    return ComponentLasso(l1_ratio=0, n_components=1).fit(table(names), VALUES.sum(axis=1))


@pytest.mark.parametrize(
    ("fitted", "new", "is_same"),
    [
        ("ENSG00000141510.16", "ENSG00000141510.18", True),
        ("ENSG00000141510.16", "ENSG00000141510", True),
        ("ENSMUSG00000059552", "ENSMUSG00000059552.13_2", True),
        ("ENSG00000182378.14_PAR_Y", "ENSG00000182378.15_PAR_Y", True),
        ("NM_000546.5", "NM_000546.6", True),
        ("ENSG00000182378.14_PAR_Y", "ENSG00000182378.15", False),
        ("10000000", "10000001", False),
        ("AT1G01010.1", "AT1G01010.2", False),  # another isoform
    ],
)
def test_a_gene_of_another_version(fitted, new, is_same):
    pairs = other_spellings([fitted, "7"], [new, "7"], are_spectra=False)
    assert pairs == ({new: fitted} if is_same else {})
    assert name_filter({fitted, "7"})(new) == is_same


def test_two_versions_of_one_gene_are_not_chosen_between():
    assert not other_spellings(["NM_000546.4"], ["NM_000546.5", "NM_000546.6"], are_spectra=False)


@pytest.mark.parametrize(("fitted_decimals", "new_decimals"), [(6, 2), (6, 0), (0, 4), (1, 3)])
def test_wavelengths_that_differ_by_rounding(fitted_decimals, new_decimals):
    fitted = written(AXIS, fitted_decimals)
    new = written(AXIS, new_decimals)
    model = ridge(fitted)
    assert_allclose(model.predict(table(new)), model.predict(table(fitted)))
    assert all(map(name_filter(fitted), new))


@pytest.mark.parametrize("shift", [0.4, 2, 8])
def test_a_shifted_axis_is_refused_without_advice_to_fill_it(shift):
    axis = 1100 + 4 * np.arange(AXIS.size)
    with pytest.raises(ValueError, match="from 1100 to 1216 in 30 points") as raised:
        ridge(written(axis, 0)).predict(table(written(axis + shift, 1)))
    assert "overlap" not in str(raised.value)


def test_rs_column_numbers_make_one_band_and_no_spectrum():
    names = [*(f"X{k}" for k in range(1, 251)), "moisture"]
    (band,) = find_bands(wavelengths(names), np.arange(len(names)))
    assert_array_equal(band, np.arange(250))
    assert not is_axis(wavelengths(names), names)


def test_an_axis_from_r_may_start_below_100():
    names = [f"X{shift:g}" for shift in np.arange(50, 120, 0.5)]
    assert_array_equal(
        find_bands(wavelengths(names), np.arange(len(names))), [np.arange(len(names))]
    )
    assert is_axis(wavelengths(names), names)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("1100", 1100), ("X1100.5", 1100.5), ("1100,5 nm", 1100.5), ("-0.25", -0.25)],
        *[("1.0e+03cm-1", 1000), ("9.9E2 nm", 990), ("wl_900", 900)],
        *[(name, None) for name in ("1_12345", "inf", "nan", "1e999", "x7", "x-5", "１２")],  # noqa: RUF001
    ],
)
def test_only_a_plain_number_with_any_unit_is_a_wavelength(name, value):
    assert wavelength(name) == value


def test_markers_named_by_chromosome_and_position_are_not_numbers():
    assert other_spellings(["1_12345", "2_5"], ["11_2345", "25"], are_spectra=True) == {}


@pytest.mark.parametrize(
    ("absent", "other"),
    [
        ("1.12340", "1.1234"),
        ("1.1234", "1.12340"),
        ("1.12341", "1.1234"),
        ("007", "7"),
        ("X1.10", "X1.1"),
    ],
)
def test_a_marker_is_not_taken_for_another_of_the_same_numeric_value(absent, other):
    calls = np.random.default_rng(0).integers(3, size=(20, 24)).astype(float)
    ids = [f"s{i}" for i in range(20)]
    shared = [f"2.{k}007" for k in range(1, 24)]
    model = ComponentLasso(l1_ratio=0, n_components=1)
    model.fit(from_array(ids, [absent, *shared], calls), calls[:, 0])
    with pytest.raises(ValueError, match=rf"1 of the 24 .* absent \({absent}\)"):
        model.predict(from_array(ids, [other, *shared], calls))
    both = from_array(ids, [other, absent, *shared], np.c_[2 - calls[:, 0], calls])
    assert_allclose(model.predict(both), calls @ model.coef_ + model.intercept_)


@pytest.mark.parametrize(
    ("fitted", "new"),
    [("7157", "7157.0"), ("100000", "1e+05"), ("1.10", "X1.10"), ("a1", "A1"), ("680", "680 nm")],
)
def test_an_identifier_is_found_as_programs_rewrite_it(fitted, new):
    assert other_spellings([fitted], [new], are_spectra=False) == {new: fitted}
