"""The core finds the same instruction sets that Linux lists for the processor."""

import platform
from pathlib import Path

import pytest

from component_lasso import _core


@pytest.mark.skipif(not Path("/proc/cpuinfo").exists(), reason="only Linux lists the flags there")
def test_every_instruction_set_of_the_processor_is_found():
    flags = set(Path("/proc/cpuinfo").read_text().split())
    if platform.machine() != "x86_64":  # an emulator may show its host's flags
        flags = set()
    required_flags = {
        "baseline": set(),
        "avx2": {"avx2", "fma"},
        "avx512": {"avx2", "fma", "avx512f", "avx512vl", "avx512dq", "avx512bw"},
    }
    expected = [name for name, required in required_flags.items() if required <= flags]
    assert _core.instruction_sets() == expected
