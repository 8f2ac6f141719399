import logging
from pathlib import Path

from component_lasso.runtime.guesses import collecting, guess


def test_a_guess_is_collected_once_and_noted_as_a_sentence(caplog):
    caplog.set_level(logging.INFO)
    with collecting() as outer:
        guess("id", Path("study/a.csv"), "IDs are in line", is_obvious=True)
        with collecting() as inner:
            for _ in range(2):
                guess(
                    "calls",
                    Path("study/a.csv"),
                    "H is the heterozygote",
                    evidence="the cells are B, H and D",
                    override="--calls",
                )
    assert [each.topic for each in outer] == ["id", "calls"]
    assert [each.topic for each in inner] == ["calls"]
    assert set(caplog.messages) == {
        "a.csv: H is the heterozygote, since the cells are B, H and D. "
        "If that is wrong, use --calls."
    }
