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


@pytest.mark.parametrize("n_known", [0, 3])
def test_a_last_follow_up_that_most_of_the_censored_lack_is_refused(read, n_known):
    last = TIMES_OF_DEATH.copy()
    last[np.flatnonzero(~HAS_DIED)[:n_known]] = 50
    with pytest.raises(ValueError, match=f"last, is empty for {20 - n_known} of the 20"):
        read(time=TIMES_OF_DEATH, status=1 * HAS_DIED, last=last, censored_at="last")


@pytest.mark.parametrize("censored_at", [None, "last"])
def test_a_time_of_zero_for_the_living_is_refused(read, censored_at):
    with pytest.raises(ValueError, match="is 0 or empty for 20 of the 20"):
        read(time=TIMES * HAS_DIED, status=1 * HAS_DIED, last=TIMES, censored_at=censored_at)


@pytest.mark.parametrize(("event", "mark"), [("status", "1"), ("status=Dead", "Dead")])
def test_an_event_column_that_is_empty_for_the_living_is_refused_or_doubted(read, event, mark):
    status = np.where(HAS_DIED, mark, "")
    with pytest.raises(ValueError, match="empty for 20 rows that have a time"):
        read(event, status=status)
    with pytest.raises(ValueError, match="empty for 20 rows that have a time"):
        read(event, time=TIMES_OF_DEATH, status=status, last=TIMES, censored_at="last")
    with pytest.warns(cl.AccuracyWarning, match="empty for 20 rows.* 0 rows are censored"):
        read(event, time=TIMES_OF_DEATH, status=status)
    status[0] = "0"
    with pytest.warns(cl.AccuracyWarning, match="empty for 19 rows.* 1 rows are censored"):
        read(event, status=status)


def test_ordinary_gaps_and_zeros_are_not_doubted(read, caplog):
    times = 1.0 + np.arange(60)
    status = 1.0 * HAS_DIED
    times[:2] = 0
    times[2:4] = np.nan
    status[4:7] = np.nan
    times[30:] = status[30:] = np.nan  # samples without any follow-up
    kept = np.r_[:2, 7:30]
    assert_array_equal(read(time=times, status=status), np.c_[times, status][kept])
    assert_array_equal(read(status=1), np.c_[TIMES, np.ones(60)])
    assert "Warning" not in caplog.text


@pytest.mark.parametrize(
    ("column", "dead", "living"),
    [
        ("censored", "0:EVENT", "1:CENSORED"),
        ("alive", "0:No", "1:Yes"),
        ("status", "0:DECEASED", "1:LIVING"),
        ("status", "0:Not censored", "1:Censored"),
        ("status", "0:Relapse", "1:Remission"),
        ("died", "0:Yes", "1:No"),
    ],
)
def test_numbered_words_in_reverse_need_their_value(read, column, dead, living):
    columns = {column: np.where(HAS_DIED, dead, living)}
    with pytest.raises(ValueError, match=f"{column}=0"):
        read(column, **columns)
    assert_array_equal(read(f"{column}=0", **columns)[:, 1], HAS_DIED)


@pytest.mark.parametrize(
    ("column", "dead", "living"),
    [
        ("OS_STATUS", "1:DECEASED", "0:LIVING"),
        ("disease_free", "1:Recurred/Progressed", "0:DiseaseFree"),
        ("progression_free", "1:PROGRESSION", "0:CENSORED"),
        ("DSS_STATUS", "1:DEAD WITH TUMOR", "0:ALIVE OR DEAD TUMOR FREE"),
        ("DSS_STATUS", "1:Died of Disease", "0:Died of Other Causes"),
        ("RFS_STATUS", "1:Recurred", "0:Not Recurred"),
        ("censor", "1:Event", "0:Censored"),
        ("died", "1:Yes", "0:No"),
    ],
)
def test_numbered_words_in_the_usual_order_are_read_unaided(read, caplog, column, dead, living):
    assert_array_equal(read(column, **{column: np.where(HAS_DIED, dead, living)})[:, 1], HAS_DIED)
    assert "Warning" not in caplog.text


def test_a_number_whose_words_say_censored_is_doubted_as_the_event(read):
    with pytest.warns(cl.AccuracyWarning, match="long life"):
        read("status=1", status=np.where(HAS_DIED, "0:EVENT", "1:CENSORED"))


@pytest.mark.parametrize(
    ("values", "is_doubted"),
    [
        (["Dead", "Alive", "Deceased"], True),
        (["Dead", "Alive", "Not Reported"], True),
        (["1", "0", "-9"], True),
        (["1", "0", "2"], False),  # a competing risk
        (["Relapse", "Alive", "Dead"], False),
        (["Dead", "Alive", "Lost to follow-up"], False),
    ],
)
def test_several_censored_values_are_listed_and_odd_ones_doubted(read, caplog, values, is_doubted):
    caplog.set_level("INFO")
    y = read(f"status={values[0]}", status=np.resize(values, 60))
    assert_array_equal(y[:, 1], np.resize([1, 0, 0], 60))
    assert f"(40 rows: {', '.join(sorted(values[1:])).lower()})" in caplog.text
    assert (f"count as censored: {values[2].lower()}." in caplog.text) == is_doubted
