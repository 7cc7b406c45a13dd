"""Labels and shapes that have other axes than their image."""

import numpy as np
import pytest
from napari.layers import Image, Labels, Shapes

import gr2r
from gr2r.measurement.traces import frame_axis
from gr2r.napari.layers.channels import ChannelAxis
from gr2r.napari.layers.regions import labels_of
from gr2r.stacks.stack import Stack

SQUARE = np.pad(np.ones((2, 2), int), ((1, 3), (2, 2)))


def marked(layer, axes):
    pixels = np.zeros((2, 3, 6, 6))
    stack = Stack(pixels, axes)
    return labels_of(layer, Image(pixels), stack, ChannelAxis(), frame_axis(stack))()[0]


@pytest.fixture(params=["labels", "shapes"])
def flat(request, qapp):
    corners = np.array([[0.5, 1.5], [2.5, 3.5]])
    return Labels(SQUARE) if request.param == "labels" else Shapes([corners])


def test_a_planes_regions_go_through_all_slices(flat):
    np.testing.assert_array_equal(marked(flat, "TZYX"), [SQUARE] * 3)


def test_they_do_not_go_through_positions(flat):
    with pytest.raises(gr2r.InputError, match="at which position"):
        marked(flat, "STYX")


def test_labels_of_one_position_stay_there():
    np.testing.assert_array_equal(marked(Labels(SQUARE[None, None]), "STYX"), [SQUARE, 0 * SQUARE])


def test_what_is_painted_in_one_channel_of_a_slider_holds_for_all():
    painted = np.zeros((2, 3, 6, 6), int)
    painted[1, 2] = SQUARE
    np.testing.assert_array_equal(marked(Labels(painted), "TCYX"), SQUARE)
