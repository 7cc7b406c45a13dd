"""Foretold exposures against fresh ones."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy.ndimage import zoom

import gr2r
from gr2r.cli.main import main
from gr2r.dose.exposures import part_of
from gr2r.noise.dimming import dimmed
from gr2r.noise.sensor import Sensor
from gr2r.simulation.cells import crawling_cells
from gr2r.stacks.regions import shape_of
from gr2r.stacks.stack import Stack

BRIEF = gr2r.Settings(steps=4, samples=2)
DETECTORS = gr2r.Poisson(), gr2r.Camera(2, 100, 4), gr2r.EMCCD(40, 100, 10)


@pytest.mark.parametrize("noise", DETECTORS, ids=str)
@pytest.mark.parametrize("share", [0.5, 0.1])
def test_a_dimmed_exposure_is_as_a_fresh_one_and_its_reference_is_independent(noise, share, rng):
    light = np.full((300, 300), 8 * noise.gain)
    dim, reference = dimmed(noise.corrupt(noise.offset + light, rng), share, noise, rng)
    fresh = noise.corrupt(noise.offset + share * light, rng)
    levels = np.linspace(0.05, 0.95, 7)
    assert np.abs(np.quantile(dim, levels) - np.quantile(fresh, levels)).max() < 0.05 * fresh.std()
    assert dim.var() == pytest.approx(fresh.var(), rel=0.03)
    assert abs(np.corrcoef(dim.ravel(), reference.ravel())[0, 1]) < 0.015


def test_stripes_do_not_fall_with_the_light(rng):
    noise = gr2r.Camera(1, 100, 1, sensor=Sensor(rows=3))
    y = noise.corrupt(np.full((2000, 64), 110), rng) + rng.normal(0, 3, (2000, 1))
    assert dimmed(y, 0.2, noise, rng)[0].mean(1).std() == pytest.approx(3, rel=0.1)


@pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
@pytest.mark.parametrize(
    "noise", [pytest.param(DETECTORS[0], marks=pytest.mark.long), DETECTORS[1]], ids=str
)
def test_the_foretold_errors_are_those_of_fresh_exposures(noise, rng):
    light, lights = 25 * noise.gain * crawling_cells(1, 192)[0], [0.5, 0.1, 0.02]
    plan = gr2r.plan_dose(noise.corrupt(noise.offset + light, rng), settings=BRIEF, lights=lights)
    table, enough = plan.table.set_index("light"), []
    for share in (1, *lights):
        fresh = noise.corrupt(noise.offset + share * light, rng)
        images = fresh, gr2r.denoise(fresh, noise=noise, settings=BRIEF)
        raw, denoised = (
            np.sqrt(np.mean(((e - noise.offset) / share - light) ** 2)) for e in images
        )
        assert table.rmse[share] == pytest.approx(denoised, rel=0.15)
        assert table.raw_rmse[share] == pytest.approx(raw, rel=0.15)
        enough += [share] * bool(denoised <= table.raw_rmse[1])
    assert plan.least_light == min(enough) < 1
    assert table.faintest_spot[0.1] > 2 * table.faintest_spot[1]
    assert "as good as your raw one is now" in plan.verdict


def test_too_dim_an_image_says_so(rng):
    dim = rng.poisson(0.3 * crawling_cells(1, 128)[0])
    with pytest.warns(gr2r.NoiseWarning, match="blank image"):
        assert "too dim" in gr2r.plan_dose(dim, settings=BRIEF, lights=[0.5]).verdict


@pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
def test_a_channel_that_is_too_dim_has_no_say(rng):
    image = rng.poisson(np.multiply.outer([0.3, 20], crawling_cells(1, 96)[0]))
    plan = gr2r.plan_dose(image, "CYX", settings=BRIEF, lights=[0.5])
    assert plan.verdict.endswith("in 1 of its 2 channels.")
    assert [line.split(":")[0] for line in plan.losses] == ["Channel 1"]


def test_a_processed_image_is_refused(counts, truth, rng):
    for image in (zoom(counts[0].astype(float), 3), rng.normal(truth[0], 1)):
        with pytest.raises(gr2r.InputError, match="too processed"):
            gr2r.plan_dose(image)


@pytest.mark.parametrize("lights", [[], [1], [0], [2], "0.5", 0.5, [float("nan")]], ids=str)
def test_bad_shares_are_refused(lights, counts):
    with pytest.raises(gr2r.InputError, match="lights"):
        gr2r.plan_dose(counts[0], lights=lights)


@pytest.mark.parametrize(
    ("axes", "shape"),
    [("YX", (9000, 9000)), ("TZCYX", (500, 60, 2, 512, 512)), ("YXT", (64, 64, 9000))],
)
def test_a_large_stack_is_planned_from_a_bounded_part(axes, shape):
    stack = Stack(np.broadcast_to(np.uint8(1), shape), axes)
    assert 2**18 < np.prod(shape_of(part_of(stack))) / stack.channels <= 2**21


def test_the_command_plans_each_channel_that_it_can(truth, rng, tmp_path, capsys):
    image = np.array([rng.poisson(5 * truth[0, :96, :96]), np.ones((96, 96))], np.uint16)
    tifffile.imwrite(path := tmp_path / "a.tif", image, imagej=True, metadata={"axes": "CYX"})
    words = ["dose", str(path), "-o", str(tmp_path / "plan.csv"), "--steps", "2", "--samples", "2"]
    assert main(words) == 0
    said, table = capsys.readouterr(), pd.read_csv(tmp_path / "plan.csv")
    assert said.out.startswith("With ")
    assert "Channel 1: The image is too processed" in said.err
    assert table.light.tolist() == [1, 0.5, 0.25, 0.1, 0.05]
    assert (tmp_path / "plan-plot.png").read_bytes().startswith(b"\x89PNG")
    assert main(words) == 2
