import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr2r import InputError, Poisson
from gr2r.learning.patches import PatchSource
from gr2r.stacks.axes import inherited_axes, resolve_axes
from gr2r.stacks.excerpts import Excerpt, excerpts
from gr2r.stacks.regions import everything, tiles
from gr2r.stacks.stack import Stack


@st.composite
def stacks(draw):
    others = [letter for letter in "TZCSS" if draw(st.booleans())]
    axes = "".join(draw(st.permutations([*others, "Y", "X"])))
    shape = [draw(st.integers(1, 7 if axis in "YX" else 3)) for axis in axes]
    return Stack.of(np.arange(math.prod(shape)).reshape(shape), axes.lower())


@given(stacks(), st.integers(1, 5))
def test_tiles_of_planes_cover_every_pixel_once(stack, side):
    copy = Stack(np.zeros(stack.shape), stack.axes)
    for channel, plane in np.ndindex(stack.channels, stack.planes):
        for window in tiles(everything(stack.plane_shape), side):
            place = channel, plane, window
            copy.write(*place, copy.read(*place) + stack.read(*place))
    np.testing.assert_array_equal(copy.data, stack.data)


@given(stacks())
def test_a_small_stack_is_excerpted_whole(stack):
    parts = [part.planes for c in range(stack.channels) for part in excerpts([stack], c, 10**6)]
    np.testing.assert_array_equal(np.sort(parts, axis=None), stack.data.ravel())


def test_excerpts_keep_to_the_budget_and_span_the_stack():
    film = np.broadcast_to(np.arange(1000)[:, None, None], (1000, 50, 50))
    frames = [part.planes[0, 0, 0] for part in excerpts([Stack.of(film)], 0, 25_000)]
    assert [frame // 100 for frame in frames] == list(range(10))


@pytest.mark.parametrize(
    ("shape", "axes"), [((9, 9), "YX"), ((2, 3, 9, 9), "SSYX"), ((1, 1, 64, 64, 1), "SSYXS")]
)
def test_default_axes(shape, axes):
    assert resolve_axes(None, shape) == axes


@pytest.mark.parametrize(
    ("trained", "shape", "axes"),
    [("TYX", (9, 9), "YX"), ("TYXC", (9, 9, 2), "YXC"), ("CYX", (5, 2, 9, 9), "SCYX")],
)
def test_inherited_axes(trained, shape, axes):
    assert inherited_axes(trained, shape) == axes


@pytest.mark.parametrize(
    ("image", "axes", "words"),
    [
        (np.ones((4, 8, 8)), "YX", "name 2 axes but the image has 3"),
        (np.ones((4, 8, 8)), "QYX", "'Q' is not an axis"),
        (np.ones((4, 8, 8)), "YYX", "repeat Y"),
        (np.ones((4, 8, 8)), "TZX", "both Y and X"),
        (np.ones((64, 64, 3)), None, "look like channels"),
        (np.ones(8), None, "at least two axes"),
        (np.ones((0, 8)), None, "empty"),
        (np.ones((8, 8), complex), None, "complex"),
        ("cells.tif", None, "read the file first"),
        ([[1, 2], [3]], None, "rectangular"),
    ],
)
def test_bad_images(image, axes, words):
    with pytest.raises(InputError, match=words):
        Stack.of(image, axes)


def test_patches_favour_signal_without_ignoring_background(rng):
    clean = np.full((1024, 1024), 0.5)
    clean[400:528, 400:528] = 20  # under 2 % of the field
    source = PatchSource([Excerpt(rng.poisson(clean)[None] * 1.0)], Poisson(), 64)
    with_signal = np.mean(source.draw(400, rng).y.mean((1, 2)) > 1)
    assert 0.35 < with_signal < 0.65


def test_a_held_out_pixel_is_held_out_in_every_patch(rng):
    source = PatchSource([Excerpt(np.arange(90.0 * 70).reshape(1, 90, 70))], Poisson(), 64)
    patches = source.draw(60, rng)
    held_out, trained = set(patches.y[patches.scored]), set(patches.y[patches.trained])
    assert held_out
    assert not held_out & trained
    assert len(held_out | trained) == 90 * 70
