"""A program written against any release keeps working."""

from pathlib import Path

import pytest
from surface import surface


@pytest.mark.parametrize("path", sorted(Path(__file__).with_name("released_surface").iterdir()))
def test_every_released_name_default_and_flag_stands(tmp_path, path):
    assert set(path.read_text().splitlines()) - surface(tmp_path) == set()
