"""The CUDA and MPS branches, each in a process with a stand-in for its GPU."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
import torch

HERE = Path(__file__).parent


@pytest.mark.skipif(torch.__version__ < "2.13", reason="its spare backend is private, and new")
@pytest.mark.parametrize(
    ("tests", "marked"),
    [
        ("test_gpu.py", "not long"),
        pytest.param("test_gpu.py", "long", marks=pytest.mark.long),
        pytest.param("faults.py", "", marks=pytest.mark.long),
    ],
)
@pytest.mark.parametrize("kind", ["cuda", pytest.param("mps", marks=pytest.mark.long)])
def test_with_a_stand_in(kind, tests, marked):
    options = "-q", "-p", "stand_in_gpu", "-p", "no:pytest-qt", "-p", "no:cacheprovider"
    paths = os.pathsep.join(filter(None, [str(HERE), os.environ.get("PYTHONPATH")]))
    given = {"GR2R_STAND_IN": kind, "GR2R_DEVICE": kind, "PYTHONPATH": paths}
    ended = subprocess.run(
        [sys.executable, "-m", "pytest", *options, "-m", marked, str(HERE / tests)],
        env=os.environ | given,
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 0, ended.stdout + ended.stderr
    assert " passed" in ended.stdout
