"""The findings that a setting of the Denoise dock can answer."""

from collections.abc import Callable
from typing import NamedTuple

from napari import Viewer

from gr2r.files.layout import Layout
from gr2r.findings import Finding
from gr2r.napari.layers.metadata import KEY, layer_like
from gr2r.napari.layers.reader import channel_options
from gr2r.napari.layers.results import Kept, strided
from gr2r.napari.panels.grades import Remedy
from gr2r.napari.panels.noise import NoisePanel
from gr2r.napari.panels.settings import SettingsPanel
from gr2r.napari.panels.source import SourcePanel

_WRONG_NOISE = {"gain_too_high", "gain_too_low", "offset_too_low", "offset_too_high"}
_WRONG_NOISE |= {"wrong_numbers", "wrong_model", "whole_photons"}
_CONTEXT = {"events_lost", "no_neighbours", "dependent_neighbours", "unrelated_neighbours"}
_TOO_SHORT = {"worse_than_blur", "detail_lost", "uneven_intensity"}
_OTHER_DATA = {"unlike_brightness", "unlike_level", "stronger_stripes", "stronger_sharing"}
_OTHER_DATA |= {"stronger_pattern", "intensity_changed", *_TOO_SHORT, *_WRONG_NOISE}


class Controls(NamedTuple):
    """The parts of the Denoise dock that a remedy uses."""

    source: SourcePanel
    noise: NoisePanel
    settings: SettingsPanel
    say: Callable[..., None]


def remedy_for(finding: Finding, kept: Kept, dock: Controls, viewer: Viewer) -> Remedy | None:
    """Offer to choose the result's source and change the setting. The user starts the run."""
    if (result := kept.computed) is None:  # its raw image is no layer
        return None
    code = finding.code

    def offer(title: str, change: Callable[[], object], done: str) -> Remedy:
        def apply() -> None:
            if not (sources := [each for each in viewer.layers if each.unique_id in kept.sources]):
                dock.say("The raw layer of this result is gone; open it again.", "error")
                return
            if not any(each in sources for image in dock.source.images[:1] for each in image):
                dock.source.choose(sources[-1], "".join(kept.axis.removed(result.axes)))
            change()
            dock.say(f"{done} Press Denoise to run again.")

        return title, apply

    if code in _CONTEXT:
        return offer("Set the context to 0", dock.settings.without_context, "The context is 0.")
    if code == "interleaved" and result.source.stack.channels == 1:
        count = finding.numbers["period"]
        title, done = f"Separate the {count} channels", "Each channel has a layer."
        return offer(title, lambda: _separate(kept, count, viewer), done)
    if code in _OTHER_DATA and result.request.model:
        return offer("Train on this image", dock.noise.measure_all, "Its layer is chosen.")
    if (
        code in _WRONG_NOISE
        and result.record.training.noise[finding.channel or 0].requested != "auto"
    ):
        done = "The noise is measured from the image."
        return offer(
            "Use the measured noise", lambda: dock.noise.measure(finding.channel or 0), done
        )
    if code in _TOO_SHORT:
        used = result.denoiser.settings
        return offer(
            "Train for longer", lambda: dock.settings.longer_than(used), "Training is longer."
        )
    return None


def _separate(kept: Kept, count: int, viewer: Viewer) -> None:
    (source,) = (each for each in viewer.layers if each.unique_id in kept.sources)
    stack, axis = kept.result.raw, kept.result.raw.series_axis or 0
    options = channel_options(Layout((count, *stack.shape), "C" + stack.axes), source.name, {})
    scale = [step * (count if i == axis else 1) for i, step in enumerate(source.scale)]
    axes = stack.axes if "T" in stack.axes else f"{stack.axes[:axis]}T{stack.axes[axis + 1 :]}"
    for layer in viewer.layers:
        layer.visible = False
    for index, data in enumerate(strided(stack.data, axis, count)):
        look = {
            "colormap": ("magenta", "green", "cyan", "yellow")[index % 4],
            "blending": "additive",
        }
        layer = layer_like(
            source,
            data,
            options["name"][index],
            None,
            axes,
            scale=scale,
            contrast_limits=None,
            **look,
        )
        layer.metadata[KEY] |= options["metadata"][index][KEY]
        viewer.add_layer(layer)
