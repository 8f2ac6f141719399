"""A program written against any release keeps working."""

from pathlib import Path

import pytest
from surface import surface

# Given explicitly, the old values mean what they did: see tests/search/test_default.py.
LEFT_TO_THE_SEARCH = {"alphas=100": "alphas=None", "standardize=True": "standardize='auto'"}


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    return surface(tmp_path_factory.mktemp("surface"))


@pytest.mark.parametrize("path", sorted(Path(__file__).with_name("released_surface").iterdir()))
@pytest.mark.slow
def test_every_released_name_default_and_flag_stands(today, path):
    released = path.read_text()
    for old, new in LEFT_TO_THE_SEARCH.items():
        released = released.replace(f"CV({old})", f"CV({new})")
    assert set(released.splitlines()) - today == set()
