"""A result lives in its layers, and goes when they do."""

import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer
from psygnal import SignalInstance

from gr2r.measurement.pair import ImagePair
from gr2r.napari.layers.channels import ChannelAxis
from gr2r.napari.layers.metadata import (
    KEY,
    entry_of,
    layer_like,
    layout_from,
    micrometres_and_seconds,
    role_of,
    step_aside,
)
from gr2r.runs.events import Checked

if TYPE_CHECKING:
    from gr2r.runs.computed import Computed
    from gr2r.runs.reopened import Reopened

# A result has been assessed, or has found its raw image. Several docks may show it.
updated = SignalInstance()


class _Link(weakref.ref["Kept"]):
    def __reduce__(self) -> tuple[type, tuple[()]]:
        return type(None), ()


@dataclass(eq=False)
class Kept:
    """All that the layers of one result share."""

    result: "Computed | Reopened"
    axis: ChannelAxis
    names: tuple[str, ...]
    """Of its source layers."""
    sources: tuple[object, ...]
    """Their unique ids."""
    checks: list[Checked]
    seconds: float | None = None
    """To compute all of a lazy one."""
    _layers: dict[int, "weakref.ref[Image]"] = field(default_factory=dict)

    def __deepcopy__(self, memo: object) -> "Kept":
        return self

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return type(None), ()  # a saved layer keeps the record, which stands beside this

    @property
    def layers(self) -> list[Image | None]:
        return [self._layers.get(index, lambda: None)() for index in range(len(self.names))]

    @property
    def computed(self) -> "Computed | None":
        """The result, if it has its model and was not reopened."""
        return self.result if self.result.denoiser else None

    @property
    def entries(self) -> dict[str, Any]:
        """What each of its layers has of it in its metadata."""
        result = self.result
        told = {"summary": result.summary, "findings": result.findings, "warnings": result.warnings}
        return told | {"record": result.record.plain(), "kept": self}

    def attach(self, index: int, layer: Image) -> None:
        """Take a layer for this channel's, unless it has had one."""
        self._layers.setdefault(index, weakref.ref(getattr(layer, "__wrapped__", layer)))

    @property
    def channel_names(self) -> tuple[str, ...]:
        count, layout = self.result.denoised.channels, self.result.layout
        if len(self.names) == count:
            return self.names
        return (layout and layout.channels) or tuple(f"Channel {i}" for i in range(count))

    def treatment(self, index: int) -> str:
        """Return the word for what was done to this layer. A channel with no PSF is not sharper."""
        record = self.result.record
        psfs = dict(enumerate(record.deconvolution))
        channels = record.written_channels or tuple(psfs)
        own = channels if self.axis.at is None else channels[index : index + 1]
        return "deconvolved" if any(map(psfs.get, own)) else "denoised"

    def among(self, layers: Any) -> dict[int, Image]:
        """Those of its layers, by their number."""
        return {
            i: each for i, each in enumerate(self.layers) if each is not None and each in layers
        }

    def update(self, result: "Computed | Reopened") -> None:
        self.result = result
        for layer in self.layers:
            if layer is not None:
                layer.metadata[KEY] |= self.entries
        updated.emit()

    def scaled_as(self, image: Image) -> "Callable[[], ImagePair]":
        """Return a call that gives what is measured, with any scale that this layer now has."""
        result = self.result
        steps = micrometres_and_seconds(image, self.axis.removed(result.axes))
        return lambda: replace(pair := result.pair, steps={**pair.steps, **steps})

    def to_write(self, layers: dict[int, Image]) -> "Computed | Reopened":
        """The channels of these layers, with the scale and the look that they have now."""
        from gr2r.runs.reopened import Reopened
        from gr2r.runs.selection import with_channels

        if isinstance(self.result, Reopened):
            return self.result if self.axis.at is None else self.result.with_channels(list(layers))
        result = self.result if self.axis.at is None else with_channels(self.result, list(layers))
        layout = layout_from(list(layers.values()), result.source.stack, self.result.layout)
        return replace(result, source=replace(result.source, layout=layout))

    def beside(
        self, data: Any, word: str, role: str, only: dict[int, Image], **look: Any
    ) -> list[Image]:
        """Layers like these, for the parts of `data`. They lead back to this result."""
        parts, axes = self.axis.split(data), "".join(self.axis.removed(self.result.axes))
        made = [
            layer_like(each, parts[i], f"{self.names[i]} {word}", role, axes, **look)
            for i, each in only.items()
        ]
        for layer in made:
            layer.metadata[KEY] |= {"of": _Link(self)}
        return made


def add_result(
    viewer: Viewer, sources: Sequence[Image], result: "Computed", checks: list[Checked]
) -> Kept:
    axis = ChannelAxis(result.axes.index("C") if len(sources) > 1 else None)
    ids = tuple(each.unique_id for each in sources)
    kept = Kept(result, axis, tuple(each.name for each in sources), ids, checks)
    every, layers = dict(enumerate(sources)), []
    earlier = [
        layer
        for other in results_in(viewer)
        for index, layer in other.among(viewer.layers).items()
        if other.sources[index] in ids
    ]
    if result.request.spread:
        noise = max((c.scaling.unit for c in result.prediction.predictor.channels if c), default=1)
        look = {"colormap": "inferno", "contrast_limits": (0, noise / 2), "visible": False}
        layers = kept.beside(
            result.planes(spread=True), "sensitivity to noise", "spread", every, **look
        )
    denoised = kept.beside(result.planes(), "denoised", "result", every)
    for index, layer in enumerate(denoised):
        kept.attach(index, layer)
    kept.update(result)
    for layer in (*layers, *denoised):
        viewer.add_layer(layer)
    # Where layers show through each other, the noise or an earlier result would be added in.
    if any(map(_shows_through, sources)):
        for each in (*sources, *earlier):
            each.visible = False
    viewer.layers.selection.update(denoised)
    return kept


def add_deconvolved(viewer: Viewer, of: Kept, result: "Computed | Reopened") -> Kept | None:
    """Add the layers of a result's deconvolution, over its own. Those stay, as a result too."""
    if not (below := of.among(viewer.layers)):
        return None
    kept = Kept(result, of.axis, of.names, of.sources, of.checks)
    pixels = computed.planes() if (computed := kept.computed) else result.image
    layers = kept.beside(pixels, "deconvolved", "result", below)
    for (index, denoised), layer in zip(below.items(), layers, strict=True):
        layer.name = f"{kept.names[index]} {kept.treatment(index)}"
        layer.metadata[KEY]["source"] = entry_of(denoised).get("source", denoised.name)
        kept.attach(index, layer)
        # Light gathers, so the earlier contrast would burn every structure out.
        low, high = denoised.contrast_limits
        high = low + 2 * (high - low)
        if isinstance(layer.data, np.ndarray) and np.isfinite(layer.data).any():
            high = float(np.nanquantile(layer.data.flat[:: 1 + layer.data.size // 2**20], 0.998))
        if high > low and not layer.rgb:
            layer.contrast_limits_range = low, low + 4 * (high - low)
            layer.contrast_limits = low, high
    kept.update(result)
    for denoised, layer in zip(below.values(), layers, strict=True):
        viewer.add_layer(layer)
        denoised.visible &= not _shows_through(layer)
    viewer.layers.selection.update(layers)
    return kept


def _shows_through(layer: Image) -> bool:
    return layer.blending in ("additive", "minimum") or layer.opacity < 1


def kept_in(layer: Layer) -> Kept | None:
    """A copy of a result's layer has its metadata, but may have been changed."""
    if not isinstance(kept := entry_of(layer).get("kept"), Kept):
        return None
    # A reader hands over pixels and options, so a reopened result meets its layers only here.
    if isinstance(layer, Image) and layer.source.parent is None:
        kept.attach(entry_of(layer).get("channel", 0), layer)
    return kept if layer in kept.layers else None


def made_from(layer: Layer) -> Kept | None:
    link = entry_of(layer).get("of")
    return link() if isinstance(link, _Link) else None


def results_in(viewer: Viewer) -> list[Kept]:
    return list(dict.fromkeys(filter(None, map(kept_in, viewer.layers))))


def selected_result(viewer: Viewer, before: Kept | None) -> Kept | None:
    """That of the selected layers, or the latest that was made of them. Regions change nothing."""
    present = results_in(viewer)
    images = [
        each
        for each in viewer.layers
        if each in viewer.layers.selection and isinstance(each, Image) and role_of(each) != "dose"
    ]
    if not images:
        return before if before in present else None
    own = [kept_in(each) if role_of(each) == "result" else made_from(each) for each in images]
    made = [kept for kept in present if any(each.unique_id in kept.sources for each in images)]
    found = [kept for kept in own if kept in present] or made
    return before if before in found and before in own else found[-1] if found else None


def chosen_layers(viewer: Viewer, kept: Kept) -> dict[int, Image]:
    """Those that are selected, or else all."""
    return kept.among(viewer.layers.selection) or kept.among(viewer.layers)


def removed_layers(kept: Kept, layers: dict[int, Image], removed: Any) -> list[Image]:
    """One lies on its result. Several would hide each other, so they stand in a row beside it."""
    look = {"colormap": "gray", "contrast_limits": (-3, 3), "blending": "translucent", "gamma": 1}
    made = kept.beside(removed, "removed (σ)", "residual", layers, opacity=1, **look)
    for places, layer in enumerate(made if len(made) > 1 else (), 1):
        step_aside(layer, places)
    return made


def activity_layers(kept: Kept, layers: dict[int, Image], activity: Any) -> list[Image]:
    """Return a layer on each of these, which shows the one frame of `activity` in all frames."""
    still = np.broadcast_to(activity.astype(np.float32), kept.result.denoised.shape)
    look = {"colormap": "magma", "blending": "translucent", "gamma": 1, "opacity": 1}
    made = kept.beside(still, "activity", "activity", layers, **look)
    for index, layer in zip(layers, made, strict=True):
        low, high = np.quantile(kept.axis.split(activity)[index], [0.01, 0.999]).tolist()
        layer.contrast_limits_range = 0, 2 * high or 1
        layer.contrast_limits = (low, high) if high > low else (0, high or 1)
    return made


def strided(data: Any, axis: int, count: int) -> list[Any]:
    """The channels that take turns along an axis, all of one length."""
    end = data.shape[axis] // count * count
    return [data[(*[np.s_[:]] * axis, np.s_[first:end:count])] for first in range(count)]
