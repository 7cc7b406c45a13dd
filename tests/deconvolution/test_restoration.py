"""The iteration and its tiles, against a known dye."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import fftconvolve

import gr2r
from gr2r.deconvolution.blocks import Deconvolution, Deconvolved, Restoration
from gr2r.deconvolution.reblurred import Reblurred
from gr2r.deconvolution.trial import tried
from gr2r.learning.devices import Device, cpu
from gr2r.optics.psf import Psf
from gr2r.optics.theory import computed_psf
from gr2r.simulation.cells import crawling_cells, gaussian_spots
from gr2r.stacks.arrays import Site
from gr2r.stacks.stack import Stack
from gr2r.work import finished

CONFOCAL = computed_psf(gr2r.Optics("confocal", 1.3, 0.52, 1.515, (0.25, 0.08, 0.08)))
WIDEFIELD = computed_psf(gr2r.Optics("widefield", 1.3, 0.52, 1.515, (0.4, 0.1, 0.1))).near
PLANE = Psf.of(gaussian_spots(np.array([[8, 8]]), np.ones(1), (2, 2), (17, 17))[None], "", "")


def deconvolved(image, axes, psf, iterations=20, black=0.0, blanks=()):
    stack = Stack(image.astype(np.float32), axes)
    restorations = (Restoration(psf, black, iterations, blanks),) * stack.channels
    return Deconvolved(Deconvolution(restorations, "cpu"), stack)


@pytest.mark.parametrize(("psf", "iterations"), [(CONFOCAL, 20), (WIDEFIELD, 50), (PLANE, 14)])
def test_a_bead_keeps_its_light_and_has_no_ring(psf, iterations):
    dye = np.zeros((21 if len(psf.kernel) > 1 else 1, 48, 48))
    dye[len(dye) // 2, 24, 24] = 20 / psf.kernel.max()
    image = 101 + fftconvolve(dye, psf.kernel, "same")
    light = deconvolved(image, "ZYX", psf, iterations, black=100)[:] - 101
    assert light.sum() == pytest.approx(dye.sum(), rel=0.03)
    assert light.max() > 3 * 20
    assert -light.min() < min(0.02 * light.max(), 1.0001)


@pytest.mark.parametrize("level", [0, 1e-6, 7, 1e9])
def test_a_flat_field_stays_flat_to_its_edges(level):
    flat = deconvolved(np.full((6, 40, 40), level), "ZYX", WIDEFIELD, 50)[:]
    np.testing.assert_allclose(flat, level, rtol=2e-3, atol=1e-20)


def test_light_from_outside_the_field_makes_no_rim():
    dye = crawling_cells(1, 128)[0]
    image, field = fftconvolve(dye, PLANE.kernel[0], "same"), np.s_[30:90, 30:90]
    errors = (
        np.abs(each - dye[field])
        for each in (deconvolved(image[field], "YX", PLANE)[:], image[field])
    )
    after, before = (np.mean([e[:2], e[-2:], e[:, :2].T, e[:, -2:].T]) for e in errors)
    assert after < 0.7 * before


def test_tiles_leave_no_seam_and_a_part_is_as_in_the_whole(monkeypatch, rng):
    dye = 1 + 300 * (rng.random((30, 40, 72)) < 0.004)
    image = fftconvolve(dye, CONFOCAL.kernel, "same")
    whole = deconvolved(image, "ZYX", CONFOCAL)[:]
    monkeypatch.setattr("gr2r.deconvolution.blocks._VOLUME", {"Z": 16, "Y": 32, "X": 32})
    tiled = (lazy := deconvolved(image, "ZYX", CONFOCAL))[:]
    assert 0 < np.abs(tiled - whole).max() < 0.002 * whole.max()
    np.testing.assert_array_equal(lazy[15:18, 3:9, 30:35], tiled[15:18, 3:9, 30:35])


def test_gaps_stay_gaps_and_do_not_ring():
    image = np.full((48, 48), 120.0)
    image[10:20, 10:20], image[:, 40:] = np.nan, 0
    result = deconvolved(image, "YX", PLANE, black=100, blanks=(0.0,))[:]
    np.testing.assert_allclose(result, image, atol=0.05)


@settings(max_examples=15)
@given(st.permutations("TCZYX"), st.lists(st.integers(1, 4), min_size=5, max_size=5))
def test_the_order_of_the_axes_changes_nothing(order, shape):
    image, axes = np.random.default_rng(0).random(shape) + 1, "".join(order)
    psf, moves = CONFOCAL if shape[2] > 1 else PLANE, ["TCZYX".index(a) for a in axes]
    plain = deconvolved(image, "TCZYX", psf, 3)[:]
    moved = deconvolved(image.transpose(moves), axes, psf, 3)[:]
    np.testing.assert_allclose(moved, plain.transpose(moves), rtol=1e-4)
    np.testing.assert_allclose(deconvolved(image[-1, -1], "ZYX", psf, 3)[:], plain[-1, -1], 1e-4)


def test_tensors_give_what_arrays_give(monkeypatch, rng):
    light, restoration = rng.random((2, 6, 20, 20), np.float32), Restoration(CONFOCAL, 0, 8)
    light[0, 2, 5] = np.nan
    arrays = finished(restoration.restoring(light, cpu()))
    monkeypatch.setattr(Device, "site", Site(torch.from_numpy))
    tensors = finished(replace(restoration).restoring(light, cpu()))
    np.testing.assert_allclose(tensors, arrays, rtol=0.01, atol=1e-3)


def test_blurred_again_it_gives_the_image():
    image = fftconvolve(crawling_cells(1, 96)[0], PLANE.kernel[0], "valid")
    sharp = Stack(deconvolved(image, "YX", PLANE)[:], "YX")
    again = Reblurred(sharp, [PLANE.kernel])[:]
    np.testing.assert_allclose(again[6:-6, 6:-6], image[6:-6, 6:-6], atol=0.03 * image.max())


@pytest.mark.long
@pytest.mark.parametrize("layer", [True, False])
def test_far_haze_is_taken_off_only_where_the_stack_shows_it(layer, rng):
    psf = computed_psf(gr2r.Optics("widefield", 1.3, 0.52, 1.515, (0.8, 0.5, 0.5)))
    dye, place = np.zeros((20, 36, 36)), np.s_[8:12, 12:24, 12:24] if layer else np.s_[:]
    dye[place] = 100 * rng.random(dye[place].shape) ** 4
    image, noise = Stack(1 + fftconvolve(dye, psf.kernel, "same"), "ZYX"), gr2r.Poisson()
    restoration, *_ = finished(tried(psf, image, image, 0, noise, (1, 10), cpu()))
    assert restoration.psf is (psf if layer else psf.near)
    if layer:
        light = Deconvolved(Deconvolution((restoration,)), image)[:] - 1
        assert light[7:13].sum() > 0.8 * dye.sum() > 2 * (image.data[7:13] - 1).sum()
