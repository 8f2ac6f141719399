"""The doubt about a positive class that sorts last and is named like the controls."""

import pytest

from component_lasso.runtime.messages import collecting
from component_lasso.studies.columns import check_positive_class


def doubts_on(*classes):
    with collecting(holds=lambda _: True) as messages:
        check_positive_class(classes, "binomial", None)
    return [str(message) for message in messages]


@pytest.mark.parametrize(
    "controls",
    [
        *("control", "Normal tissue", "Control group", "healthy donor", "HealthyControl"),
        *("Healthy_1", "control2", "noncancer", "NonResponder", "uninfected", "HC", "CN"),
        *("No tumour", "not_infected", "wild-type", "WildType", "adjacent normal"),
    ],
)
def test_controls_that_sort_last_are_doubted(controls):
    (text,) = doubts_on("AD", controls)
    assert f"for the class {controls}," in text
    assert "positive_class='AD'" in text


@pytest.mark.parametrize(
    "classes",
    [
        ("Normal", "Tumour"),
        ("no", "yes"),
        ("good control", "poor control"),
        ("Luminal", "Triple negative"),
        ("Benign", "abnormal"),
        ("missense", "nonsense"),
        ("NH4", "NO3"),
        ("Denmark", "Norway"),
        ("0", "1"),
    ],
)
def test_other_classes_are_not_doubted(classes):
    assert not doubts_on(*classes)
