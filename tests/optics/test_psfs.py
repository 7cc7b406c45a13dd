"""PSFs from theory, from beads and from what files state."""

from dataclasses import replace

import numpy as np
import psf as library
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

import gr2r
from gr2r.files.reading import open_series
from gr2r.optics.microscope import KINDS, from_text, to_text
from gr2r.optics.theory import computed_psf
from gr2r.runs.psfs import Bead, psfs_for
from gr2r.runs.sources import source_of
from gr2r.simulation.cells import gaussian_spots
from gr2r.stacks.stack import Stack

OIL = gr2r.Optics("widefield", 1.3, 0.52, 1.515, (0.1, 0.04, 0.04))
VOLUME = Stack.of(np.ones((8, 32, 32)), "ZYX")


def test_theory_agrees_with_a_vectorial_library_where_polarisation_is_nothing():
    ours = computed_psf(gr2r.Optics("widefield", 0.3, 0.52, 1.0, (2.0, 0.2, 0.2)))
    (z, y, x), kind = ours.radii, library.ISOTROPIC | library.EMISSION
    theirs = library.PSF(kind, (8, 11), (14, 2), em_wavelen=520, num_aperture=0.3, refr_index=1)
    part = ours.kernel[z : z + 8, y, x : x + 11]
    np.testing.assert_allclose(part / part.max(), theirs.data, atol=0.015)


def test_each_kind_of_microscope_has_its_known_widths():
    def widths(**changes):
        return np.array(computed_psf(replace(OIL, **changes)).widths) * OIL.voxel

    wide, closed = widths(), widths(kind="confocal")
    np.testing.assert_allclose(wide[1:], 0.514 * 0.52 / 1.3, rtol=0.02)
    np.testing.assert_allclose(closed, 0.72 * wide, rtol=0.03)
    assert (closed < (one := widths(kind="confocal", pinhole=1))).all()
    assert (one < wide).all()
    np.testing.assert_allclose(widths(kind="confocal", pinhole=10), wide, rtol=0.04)
    twice = widths(kind="two-photon", wavelength=1.04)
    np.testing.assert_allclose(twice, 2 * closed, rtol=0.03)
    np.testing.assert_allclose(widths(kind="two-photon", excitation=1.04), twice)


def test_coarse_sampling_is_named_by_its_axes():
    assert not computed_psf(OIL).findings(volume=True)
    (found,) = computed_psf(replace(OIL, kind="confocal", voxel=(1, 0.05, 0.05))).findings(True)
    assert (found.code, found.numbers) == ("coarse_sampling", {"axes": "Z"})


def test_a_bead_is_centred_cleaned_and_resampled(rng, tmp_path):
    centres = np.array([[17.3, 30.4, 25.7], [15, 10, 66]])
    light = gaussian_spots(centres, np.array([4e5, 2e5]), (4, 2, 2), (40, 72, 80))
    bead = (100 + 2 * rng.poisson(light + 5)).astype(np.uint16)
    bead[3, 60, 5] = 60_000
    scale = {"resolution": (20, 20), "metadata": {"axes": "ZYX", "unit": "um", "spacing": 0.1}}
    tifffile.imwrite(path := tmp_path / "bead.tif", bead, imagej=True, **scale)
    scale["metadata"]["spacing"] = 0.2
    tifffile.imwrite(image := tmp_path / "image.tif", bead, imagej=True, **scale)
    source = source_of(image, None)
    (psf,) = psfs_for(path, source.stack, source.layout)
    true = gaussian_spots(np.array([psf.radii]), np.ones(1), (2, 2, 2), psf.kernel.shape)
    assert np.abs(psf.kernel - true).sum() < 0.06


@pytest.mark.parametrize("side", [7, 8, 9, 25])
def test_an_array_that_is_clean_stays_as_it_is_whatever_its_scale(side):
    true = gaussian_spots(np.full((1, 2), (side - 1) / 2), np.ones(1), (1.5, 1.5), (side, side))
    (psf,) = psfs_for(1e4 * true, Stack.of(np.ones((32, 32))), None)
    np.testing.assert_allclose(psf.widths[1:], 3.55, atol=0.1)
    np.testing.assert_allclose(psf.kernel, psf.kernel[:, ::-1, ::-1], atol=1e-9)


def test_a_tightly_cropped_bead_loses_its_offset():
    true = gaussian_spots(np.array([[10, 4, 4]]), np.ones(1), (2, 1.3, 1.3), (21, 9, 9))
    (psf,) = psfs_for(100 + 2e4 * true, VOLUME, None)
    assert psf.kernel.max() == pytest.approx(true.max(), rel=0.03)


def test_an_array_has_the_image_s_order_of_axes():
    point = gaussian_filter(np.pad([[[1.0]]], 8), (1, 1, 2))
    (psf,) = psfs_for(point, Stack.of(np.ones((32, 32, 8)), "YXZ"), None)
    assert psf.widths[0] > 1.8 * psf.widths[1]
    channels = Stack.of(np.ones((8, 2, 32, 32)), "ZCYX")
    first, second = psfs_for(np.stack([point, point.T], 1), channels, None)
    np.testing.assert_allclose(first.widths, second.widths[::-1])
    assert psfs_for([None, point], channels, None)[0] is None


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        (np.eye(5), "2 dimension"),
        (np.ones((3, 3, 3, 3)), "4 dimension"),
        (np.full((5, 5, 5), np.nan), "NaN"),
        (np.zeros((5, 5, 5)), "no clear point"),
        (np.random.default_rng(0).normal(100, 3, (9, 40, 40)), "no clear point"),
        (-np.pad([[[1.0]]], 2), "no clear point"),
        (np.zeros((0, 5, 5)), "shape"),
        (True, "must be an array"),
        ({"aperture": 1}, "must be an array"),
        ([OIL, OIL], "2 PSFs for 1"),
        ("none", "No channel"),
        ("auto", "kind of microscope, the numerical aperture, .* and the voxel size"),
        ("confocal:aperture=1.4,index=1.33", "cannot exist"),
        ("confocal:wavelength=520", "0.2 to 2.5 µm"),
        ("confocal:na=1.4", "Cannot read"),
        ("widefield:voxel=0.1", "steps along Z, Y and X"),
        (replace(OIL, aperture=0.02), "over 200 voxels"),
        (replace(OIL, voxel=(0.1, 0.1)), "voxel size along Z"),
        ("missing.tif", "missing.tif"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_bad_psf_is_refused_before_anything_is_measured(request_, words):
    said = []
    with pytest.raises(gr2r.InputError, match=words):
        gr2r.run(VOLUME.data, "ZYX", psf=request_, progress=said.append)
    assert not said


def test_unnamed_slices_are_not_taken_for_planes():
    for request in (OIL, np.pad([[[1.0]]], 2)):
        with pytest.raises(gr2r.InputError, match="name the axis of the slices Z"):
            gr2r.run(VOLUME.data, psf=request)


@given(
    st.sampled_from([None, *KINDS]),
    st.none() | st.floats(0.05, 0.99),
    st.none() | st.lists(st.floats(0.002, 10), min_size=2, max_size=3),
    st.none() | st.floats(0, 5),
)
def test_optics_read_back_from_their_text(kind, aperture, voxel, pinhole):
    optics = gr2r.Optics(kind, aperture, voxel=voxel, pinhole=pinhole)
    assert from_text(to_text(optics)) == optics


def test_an_ome_tiff_states_its_optics(tmp_path):
    channels = {"AcquisitionMode": "LaserScanningConfocalMicroscopy", "EmissionWavelength": 520}
    sizes = {"PhysicalSizeX": 0.05, "PhysicalSizeY": 0.05, "PhysicalSizeZ": 0.2}
    metadata = {"axes": "ZYX", "Channel": channels, **sizes}
    tifffile.imwrite(path := tmp_path / "a.ome.tif", VOLUME.data, metadata=metadata)
    lens = '<Objective ID="Objective:0" LensNA="1.2" Immersion="Water"/>'
    xml = tifffile.tiffcomment(path).replace("<Image ", f"<Instrument>{lens}</Instrument><Image ")
    tifffile.tiffcomment(path, xml)
    source = source_of(path, None)
    (psf,) = psfs_for("auto", source.stack, source.layout)
    assert from_text(psf.option) == gr2r.Optics("confocal", 1.2, 0.52, 1.333, (0.2, 0.05, 0.05))


@pytest.mark.parametrize(
    ("name", "channel", "stated"),
    [
        ("multichannel.nd2", 1, gr2r.Optics("widefield", 0.75, 0.45, 1, excitation=0.405)),
        ("two_scenes.czi", 0, gr2r.Optics(None, 1.4, 0.57862, 1.518, None, 0.561, 8.6991)),
        ("tiles.lif", 1, gr2r.Optics("confocal", 0.22, 0.6425, 1, pinhole=0.69091)),
        ("spectral.lsm", 10, gr2r.Optics("confocal", 1.4, 0.52281, 1.518, excitation=0.488)),
        ("toxo.dv", 1, gr2r.Optics("widefield", 1.35, 0.632, 1.518)),
    ],
)
def test_real_files_state_their_optics(name, channel, stated, real_data):
    """The CZI is from an Airyscan, for which there is no theory here."""
    assert open_series(real_data / "vendor" / name)[0][1].optics[channel] == stated.given


def test_a_real_bead_is_a_little_wider_than_its_theory(real_data):
    bead = tifffile.imread(real_data / "optics" / "bead.tif")
    (measured,) = psfs_for(Bead(bead), VOLUME, None)
    theory = computed_psf(gr2r.Optics("widefield", 0.85, 0.52, 1.0, (0.3, 0.13, 0.13)))
    ratios = np.divide(measured.widths, theory.widths)
    assert ((ratios > 1) & (ratios < 1.7)).all(), ratios
