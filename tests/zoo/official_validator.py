"""Run by `tox -e bioimageio`, as the validator holds pydantic back."""

from pathlib import Path

import pytest
from bioimageio import core

import gr2r


@pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
@pytest.mark.parametrize("kind", ["denoiser", "with_context", "two channels"])
def test_the_package_is_valid_and_reproduces_its_test_output(kind, request, tmp_path):
    stored = Path(__file__).parents[1] / "fixtures" / "model-v1.gr2r"
    model = gr2r.load(stored) if kind == "two channels" else request.getfixturevalue(kind)
    gr2r.export_bioimageio(model, tmp_path / "model.zip")
    summary = core.test_model(tmp_path / "model.zip")
    assert summary.status == "passed", summary.format()
    assert any("Reproduce test outputs" in detail.name for detail in summary.details)
