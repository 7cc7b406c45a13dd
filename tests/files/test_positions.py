"""Series, positions and wells."""

import json
from pathlib import Path

import ngff_zarr
import numpy as np
import pytest
import tifffile
import zarr

import gr2r
from gr2r.files.layout import Position
from gr2r.files.reading import open_image, open_series, read_image

pytestmark = pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
FEW = gr2r.Settings(steps=2, samples=1, context=0)


def write_positions(images, axes):
    with tifffile.TiffWriter("a.ome.tif") as tiff:
        for i, pixels in enumerate(images):
            planes = pixels[..., 0, 0].size
            stage = {"PositionX": [0.125 * (i + 1)] * planes, "PositionXUnit": ["mm"] * planes}
            scale = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
            given = {"axes": axes, "Name": f'<Pos "{i}">', "Plane": stage} | scale
            tiff.write(pixels, photometric="minisblack", metadata=given)
    return [Position(f'<Pos "{i}">', {"X": 125.0 * (i + 1)}) for i in range(len(images))]


def written_images(result, valid_ome, valid_zarr):
    """For each format, every image's pixels and position, by readers that are not ours."""
    for name in ("b.ome.tif", "b.tif"):
        result.write(name)
        with tifffile.TiffFile(name) as tiff:
            places = (each.find(".//{*}Plane") for each in valid_ome(tiff.ome_metadata))
            stages = [{"X": float(each.get("PositionX"))} for each in places]
            yield [
                (s.asarray(), Position(s.name, at))
                for s, at in zip(tiff.series, stages, strict=True)
            ]
    result.write(store := Path("b.ome.zarr"))
    valid_zarr(store)
    count = len(valid_ome((store / "OME" / "METADATA.ome.xml").read_bytes()))
    pyramids = [ngff_zarr.from_ngff_zarr(store / str(i)) for i in range(count)]
    yield [
        (
            np.asarray(each.images[0].data),
            Position(each.metadata.name, {"X": each.images[0].translation["x"]}),
        )
        for each in pyramids
    ]


def test_like_positions_are_the_s_axis(counts, valid_ome, valid_zarr):
    pixels = np.stack([counts[:, :48, 40 * i :][..., :40].reshape(2, 2, 48, 40) for i in range(3)])
    positions = write_positions(pixels, "TCYX")
    result = gr2r.run("a.ome.tif", settings=FEW)
    assert (result.axes, result.image.shape) == ("STCYX", pixels.shape)
    for images in written_images(result, valid_ome, valid_zarr):
        np.testing.assert_array_equal([each for each, _ in images], result.image)
        assert [each for _, each in images] == positions
    again, layout = read_image(Path("b.ome.zarr"))
    np.testing.assert_array_equal(again, result.image)
    assert (list(layout.positions), layout.findings) == (positions, ())


def test_unlike_series_are_a_list_with_one_model(counts, valid_ome, valid_zarr):
    series = [counts[:2, :64, :48], counts[1:, 64:, 48:]]
    positions = write_positions(series, "ZYX")
    result = gr2r.run("a.ome.tif", settings=FEW)
    assert result.record.training.images == 2
    for ours, raw in zip(result.image, series, strict=True):
        np.testing.assert_allclose(ours, result.denoiser.predict(raw), atol=1e-4)
    for images in written_images(result, valid_ome, valid_zarr):
        np.testing.assert_equal([each for each, _ in images], result.image)
        assert [each for _, each in images] == positions
    with pytest.raises(gr2r.InputError, match="cannot hold unlike series"):
        result.write("b.h5")
    for name in ("2", '<Pos "1">'):
        np.testing.assert_array_equal(read_image(Path("a.ome.tif") / name)[0], series[1])
    with pytest.raises(gr2r.InputError, match=r'2 unlike images.*<Pos "0">'):
        open_image(Path("a.ome.tif"))


def test_a_finding_names_every_series_that_it_is_true_of(counts, denoiser):
    series = [counts[:2, :64, : 48 + 8 * i].astype(np.float32) for i in range(3)]
    series[0][0, 5, 5] = series[2][0, 5, 5] = np.nan
    write_positions(series, "TYX")
    heard = []
    result = gr2r.run("a.ome.tif", model=denoiser, progress=heard.append)
    for found in (result.findings, heard):
        (told,) = (str(each) for each in found if getattr(each, "code", "") == "invalid_pixels")
        assert told.startswith('<Pos "0">, <Pos "2">: 1 pixel')


def test_series_of_another_scale_or_other_channels_are_not_merged(counts):
    with tifffile.TiffWriter("a.ome.tif") as tiff:
        for size in (0.5, 0.25):
            tiff.write(counts[0], metadata={"PhysicalSizeX": size, "PhysicalSizeY": size})
    assert [each.spacings["X"].size for _, each in open_series(Path("a.ome.tif"))] == [0.5, 0.25]
    write_positions([counts[:2], counts[:3]], "CYX")
    with pytest.raises(gr2r.InputError, match=r"number of channels.*choose one"):
        gr2r.run("a.ome.tif")


def test_an_arrays_samples_beside_channels_are_written_as_positions(
    counts, copied, valid_ome, valid_zarr
):
    pixels = counts.reshape(2, 1, 2, 128, 128)
    tifffile.imwrite("a.tif", pixels, photometric="minisblack", metadata={"axes": "RTCYX"})
    assert len(valid_ome(tifffile.tiffcomment(copied(Path("a.tif"), Path("b.ome.tif"))))) == 2
    valid_zarr(copied(Path("a.tif"), Path("b.ome.zarr")))
    np.testing.assert_array_equal(read_image(Path("b.ome.zarr"))[0], pixels)


def test_an_unnamed_film_is_not_cut_into_positions(counts, denoiser):
    tifffile.imwrite("a.tif", np.tile(counts[:, :32, :32], (2, 1, 1)))
    with pytest.raises(gr2r.InputError, match="name the axes"):
        gr2r.run("a.tif", settings=FEW).write("b.ome.tif")


def test_a_plate_stays_a_plate(counts, denoiser, valid_zarr):
    wells = [
        {"path": path, "rowIndex": i, "columnIndex": 0} for i, path in enumerate(("A/3", "C/3"))
    ]
    rows = {"rows": [{"name": "A"}, {"name": "C"}], "columns": [{"name": "3"}]}
    plate = {"name": "screen", "wells": wells} | rows
    top = zarr.open_group("a.zarr", zarr_format=2, attributes={"plate": plate | {"version": "0.4"}})
    for well, fields in zip(wells, counts.reshape(2, 2, 128, 128), strict=True):
        group = top.create_group(
            well["path"], attributes={"well": {"images": [{"path": "0"}, {"path": "1"}]}}
        )
        for name, pixels in zip("01", fields, strict=True):
            scales = [{"datasets": [{"path": "0"}], "axes": ["y", "x"]}]
            group.create_group(name, attributes={"multiscales": scales}).create_array(
                "0", data=pixels
            )
    result = gr2r.run("a.zarr", model=denoiser)
    result.write(store := Path("b.ome.zarr"))
    valid_zarr(store)
    assert json.loads((store / "zarr.json").read_text())["attributes"]["ome"]["plate"] == plate
    np.testing.assert_array_equal(zarr.open_array(store / "C/3/1/0"), result.image[3])
    assert [each.name for each in open_image(store)[1].positions] == [
        "A/3/0",
        "A/3/1",
        "C/3/0",
        "C/3/1",
    ]


def test_each_level_of_a_pyramid_is_the_mean_of_the_one_before(rng, copied, valid_zarr):
    tifffile.imwrite("a.tif", pixels := rng.random((601, 300), np.float32))
    valid_zarr(store := copied(Path("a.tif"), Path("a.ome.zarr")))
    levels = ngff_zarr.from_ngff_zarr(store).images
    assert [(each.data.shape, each.scale["x"]) for each in levels] == [
        ((601, 300), 1),
        ((300, 150), 2),
        ((150, 75), 4),
    ]
    assert [each.translation["x"] for each in levels] == [0, 0.5, 1.5]
    np.testing.assert_allclose(
        levels[2].data, pixels[:600].reshape(150, 4, 75, 4).mean((1, 3)), 1e-5
    )
