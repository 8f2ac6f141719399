"""This is a short run of tests/fuzzing.py, which reads files that it has damaged at random."""

import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="the caps on time and memory need Linux")
@pytest.mark.slow
def test_damage_gives_values_or_an_error_that_names_a_file(tmp_path):
    for reader in "cyvcf2", "h5py", "pgenlib":  # it damages files of every format
        pytest.importorskip(reader)
    script = Path(__file__).parents[1] / "fuzzing.py"
    command = [sys.executable, script, "--cases", "15", "--folder", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
