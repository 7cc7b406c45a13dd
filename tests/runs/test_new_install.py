"""What a new user does first. tox also runs these with the newest Python and libraries."""

import numpy as np
import pytest
import tifffile

from gr2r.files.reading import read_image

FORMS = {
    "lzw": {"compression": "lzw", "metadata": {"axes": "TYX"}},
    "deflate": {"compression": "zlib", "imagej": True, "metadata": {"axes": "TYX"}},
    "tiled": {"tile": (32, 32), "ome": True, "metadata": {"axes": "TYX"}},
}


@pytest.mark.parametrize("form", FORMS)
def test_a_compressed_or_tiled_film_is_denoised(form, counts, truth, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("in.tif", counts, photometric="minisblack", **FORMS[form])
    name = {"lzw": "a.tif", "deflate": "a.ome.tif", "tiled": "a.ome.zarr"}[form]
    assert run(f"denoise in.tif -o {name} --steps 3 --samples 2 --report a.html") == 0
    result, layout = read_image(tmp_path / name)
    assert layout.axes == "TYX"
    assert np.std(result - truth) < np.std(counts - truth) / 2


def test_every_real_file_is_read_as_tifffile_reads_it(real_file):
    np.testing.assert_array_equal(read_image(real_file[0])[0], tifffile.imread(real_file[0]))
