"""Our parsers read what is valid, to the right value. Anything else works, or is an InputError."""

import copy
import json
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gr2r
from gr2r.calibration.profile import read_profile
from gr2r.denoiser.model import model_of
from gr2r.noise.notation import from_text, to_record, to_text
from gr2r.runs.request import Request
from gr2r.runs.run import Run
from gr2r.runs.sources import source_of
from gr2r.stacks.axes import resolve_axes
from gr2r.stacks.regions import region_from

FIXTURES = Path(__file__).parent / "fixtures"
EDGES = [0, -1, 1, 2, 0.5, 1e-320, 1e300, 10**30, float("nan"), float("inf"), "", "T", "1", "C"]
JSON = st.recursive(
    st.none() | st.booleans() | st.sampled_from(EDGES) | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=3,
)


def places(tree, path=()):
    entries = tree.items() if isinstance(tree, dict) else enumerate(tree[:2])
    for key, value in entries:
        yield *path, key
        if isinstance(value, dict | list):
            yield from places(value, (*path, key))


@st.composite
def edited(draw, original):
    """With one entry replaced or removed."""
    part = tree = copy.deepcopy(original)
    *path, key = draw(st.sampled_from(list(places(tree))))
    for step in path:
        part = part[step]
    part[key] = draw(JSON)
    if draw(st.integers(0, 5)) == 5:
        del part[key]
    return json.dumps(tree).encode()


ARCHIVES = {}
for version in (1, 2):
    with np.load(FIXTURES / f"model-v{version}.gr2r") as archive:
        ARCHIVES[version] = dict(archive)
WEIGHTS = ARCHIVES[1]  # version 2 has the same


@given(st.one_of(edited(json.loads(each["header"].tobytes())) for each in ARCHIVES.values()))
def test_a_model(tmp_path_factory, header):
    path = tmp_path_factory.getbasetemp() / "fuzzed.npz"
    np.savez(path, **WEIGHTS | {"header": np.frombuffer(header, np.uint8)})
    image = 100 + 2 * np.random.default_rng(0).poisson(4, (16, 16, 2))
    with suppress(gr2r.InputError), warnings.catch_warnings(action="ignore"):
        settings, model = gr2r.Settings(samples=1), gr2r.load(path)
        request = Request([source_of(image, "YXC")], None, settings, model=model, until="pixels")
        with suppress(FloatingPointError):
            *_, last = Run(request)
            assert np.isfinite(last.result.image).all()
            json.dumps([last.result.summary, last.result.record.plain()])


POSITIVE = st.floats(1e-3, 1e6)
MODELS = st.one_of(
    st.builds(gr2r.Poisson, POSITIVE, st.floats(-1e6, 1e6)),
    st.builds(gr2r.Camera, POSITIVE, st.floats(-1e6, 1e6), POSITIVE),
    st.builds(gr2r.Gaussian, POSITIVE),
    st.builds(gr2r.Binomial, st.integers(2, 10**6), POSITIVE),
)


@given(MODELS, st.floats(0.01, 0.99), st.text(), st.sampled_from([1, 2]))
def test_a_valid_model_is_read(tmp_path_factory, noise, alpha, name, version):
    arrays = dict(ARCHIVES[version])
    header = json.loads(arrays["header"].tobytes())
    header["channels"][0] |= {"noise": to_record(noise), "alpha": alpha}
    header["training"]["inputs"][0]["name"] = name
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(path := tmp_path_factory.getbasetemp() / "valid.npz", **arrays)
    model = model_of(gr2r.load(path))
    assert (model.channels[0].noise, model.channels[0].alpha) == (noise, alpha)
    assert model.training.inputs[0].name == name


@given(st.lists(MODELS, min_size=1, max_size=3), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
def test_a_valid_profile_is_read(tmp_path_factory, models, encoding):
    channels = [{"noise": to_record(each)} for each in models]
    text = json.dumps({"format": "gr2r-noise-profile", "version": 1, "channels": channels})
    (path := tmp_path_factory.getbasetemp() / "valid.json").write_text(text, encoding)
    assert list(read_profile(path)) == [from_text(to_text(each, "")) for each in models] == models


@given(st.data(), st.sampled_from([str.lower, str.upper, " {} ".format]))
def test_valid_axes_are_read(data, spelt):
    others = data.draw(st.lists(st.sampled_from(["T", "Z", "C", "S", "SS"]), unique=True))
    axes = "".join(data.draw(st.permutations([*others, "Y", "X"])))
    assert resolve_axes(spelt(axes), (3,) * len(axes)) == axes


@given(
    st.dictionaries(st.sampled_from("TYX"), st.tuples(st.integers(0, 4), st.integers(5, 20))),
    st.sampled_from([",", "; "]),
    st.sampled_from(["{}={}:{}", " {} = {} : {}"]),
)
def test_a_valid_range_is_read(spans, comma, form):
    text = comma.join(form.format(axis.lower(), *span) for axis, span in spans.items())
    ends = [spans.get(axis, (0, 9)) for axis in "TYX"]
    assert region_from(text, "TYX", (9, 9, 9)) == tuple(slice(a, min(b, 9)) for a, b in ends)


@pytest.mark.parametrize("name", ["centre", "unit"])
def test_a_model_with_a_scale_beyond_float32_is_refused(name, tmp_path):
    header = json.loads(WEIGHTS["header"].tobytes())
    header["channels"][0]["input"][name] = 1e200
    edit = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(tmp_path / "a.npz", **WEIGHTS | {"header": edit})
    with pytest.raises(gr2r.InputError):
        gr2r.load(tmp_path / "a.npz")


@given(edited(json.loads((FIXTURES / "profile-v1-sensor.json").read_bytes())))
def test_a_profile(tmp_path_factory, text):
    (path := tmp_path_factory.getbasetemp() / "fuzzed.json").write_bytes(text)
    with suppress(gr2r.InputError):
        for noise in read_profile(path):
            assert from_text(to_text(noise, "")) in (noise, gr2r.Noiseless)
            assert 0 <= noise.sensor.neighbours <= 1
            assert noise.sensor.margin >= 0


@given(st.text("TZCYXSyxß \n-", max_size=6) | JSON, st.lists(st.integers(1, 6), max_size=6))
def test_axes(text, shape):
    with suppress(gr2r.InputError):
        axes = resolve_axes(text, tuple(shape))
        assert len(axes) == len(shape)
        assert resolve_axes(axes, tuple(shape)) == axes
        assert (axes.count("Y"), axes.count("X")) == (1, 1)


PIECES = [*"TYXCt=:,; -", "0", "3", "99", "٣", "²", "9" * 5000]


@given(st.lists(st.sampled_from(PIECES)).map("".join))
def test_a_range(text):
    with suppress(gr2r.InputError):
        for span, length in zip(region_from(text, "TYX", (5, 9, 9)), (5, 9, 9), strict=True):
            assert 0 <= span.start < span.stop <= length
