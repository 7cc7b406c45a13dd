import json
from importlib.resources import files
from xml.etree import ElementTree

import ngff_zarr
import numpy as np
import pytest
import xmlschema
import yaozarrs

from gr2r.files import pyramid
from gr2r.files.drafts import draft
from gr2r.files.output import Output
from gr2r.files.reading import open_series
from gr2r.stacks.regions import everything


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def valid_ome():
    """Checks OME-XML against the schema, and gives its images."""
    schema = xmlschema.XMLSchema(str(files("ome_types") / "ome-2016-06.xsd"), allow="local")

    def check(xml):
        schema.validate(root := ElementTree.fromstring(xml))
        return root.findall("{*}Image")

    return check


@pytest.fixture(scope="session")
def valid_zarr():
    """Checks a store's structure, and each image, well and plate against the official schemas."""

    def check(path):
        yaozarrs.validate_zarr_store(str(path))
        for node in path.rglob("zarr.json"):
            given = json.loads(node.read_text()).get("attributes", {})
            for key, model in (("multiscales", "image"), ("plate", "plate"), ("well", "well")):
                if key in given.get("ome", ()):
                    ngff_zarr.validate(given, "0.5", model)

    return check


@pytest.fixture
def copied():
    """Writes a file's pixels as a result's would be, without denoising them."""

    def copy(source, target):
        ((data, layout),) = open_series(source)
        layout = layout.named(layout.axes or "S" * (data.ndim - 2) + "YX")
        output = Output.of(target, layout, data.dtype, False)
        pixels, region = output.converted(np.asarray(data, np.float32))[0], everything(data.shape)
        if output.kind == "zarr":
            (paths,) = pyramid.paths_of([output])
            for image, _, at in output.pieces(region):
                own = output.images[image]
                pyramid.create_level(target / paths[image] / "0", own, pixels.dtype, own.shape)[
                    :
                ] = pixels[at]
            list(pyramid.finish(target, [output], [(0, 1)] * layout.length("C"), {}))
        else:
            with draft([output], dict) as put:
                put(0, region, pixels)
        return target

    return copy
