"""The times and events of a survival study, in the ways that tables of patients write them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import component_lasso as cl

IDS = pd.Index([f"s{k}" for k in range(60)], name="id")
TIMES = 100.0 + np.arange(60)
HAS_DIED = np.arange(60) % 3 != 0
TIMES_OF_DEATH = np.where(HAS_DIED, TIMES, np.nan)


@pytest.fixture
def read(tmp_path):
    """Gives a function that reads y from outcome columns, of which `time` is the target."""
    features = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 5)), IDS).add_prefix("g")
    features.to_csv(tmp_path / "x.csv")

    def y_from(event="status", censored_at=None, **columns):
        pd.DataFrame({"time": TIMES} | columns, IDS).to_csv(tmp_path / "y.csv")
        roles = {"target": "time", "family": "cox", "event": event, "censored_at": censored_at}
        return cl.read_study(tmp_path / "x.csv", outcomes=tmp_path / "y.csv", **roles).y

    return y_from


def test_a_negative_time_is_blamed_on_the_column_that_holds_it(read):
    columns = {"time": TIMES_OF_DEATH, "status": 1 * HAS_DIED, "censored_at": "last"}
    with pytest.raises(ValueError, match="last is -3 for sample 's3'"):
        read(last=np.where(IDS == "s3", -3, TIMES), **columns)
    # The last follow-up of a patient who has a time of death is not used.
    y = read(last=np.where(IDS == "s4", -3, TIMES), **columns)
    assert_array_equal(y, np.c_[TIMES, HAS_DIED])
