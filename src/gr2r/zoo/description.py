"""What a BioImage.IO package says about itself, in version 0.5 of their model format."""

import hashlib
from collections.abc import Mapping, Sequence

from gr2r import __version__
from gr2r.noise import NoiseModel
from gr2r.noise.notation import to_text

_PAPER = (
    "Monroy, Bacca and Tachella. Generalized Recorrupted-to-Recorrupted: Self-Supervised Learning "
    "Beyond Gaussian Noise. CVPR 2025."
)
_SMALLEST = 256


def description(
    files: Mapping[str, bytes], channels: int, stride: int, reach: int, torch_version: str
) -> dict[str, object]:
    def file(name: str) -> dict[str, str]:
        return {"source": name, "sha256": hashlib.sha256(files[name]).hexdigest()}

    def tensor(name: str, test: str, y: Mapping[str, object], x: Mapping[str, object]) -> object:
        axes = [
            {"type": "batch"},
            {"type": "channel", "channel_names": [f"channel{i}" for i in range(channels)]},
            {"type": "space", "id": "y", **y},
            {"type": "space", "id": "x", **x},
        ]
        return {"id": name, "axes": axes, "data": {"type": "float32"}, "test_tensor": file(test)}

    # A halo of whole strides puts the network's grid alike in every tile.
    halo, free = -(-reach // stride) * stride, {"size": {"min": _SMALLEST, "step": stride}}
    same = ({"size": {"tensor_id": "raw", "axis_id": axis}, "halo": halo} for axis in "yx")
    return {
        "type": "model",
        "format_version": "0.5.5",
        "name": "GR2R denoiser",
        "description": "Denoises raw images from the detector and settings that it was trained on.",
        "documentation": "README.md",
        "covers": ["cover.png"],
        "tags": ["denoising", "self-supervised", "gr2r"],
        "cite": [{"text": _PAPER, "url": "https://arxiv.org/abs/2412.04648"}],
        "inputs": [tensor("raw", "test-input.npy", free, free)],
        "outputs": [tensor("denoised", "test-output.npy", *same)],
        "weights": {"torchscript": {**file("weights.pt"), "pytorch_version": torch_version}},
    }


def documentation(noise: Sequence[NoiseModel], warnings: Sequence[str]) -> str:
    paragraphs = [
        "# GR2R denoiser",
        f"Exported by napari-gr2r {__version__}. It learnt from noisy images alone. {_PAPER}",
        "Give it raw grey levels, from the same detector with the same settings. Do not normalise "
        "them: that is done inside, and the result is in the same units. It expects this noise:",
        "\n".join(f"- channel {index}: `{to_text(each)}`" for index, each in enumerate(noise)),
        "## Validation",
        "This averages passes over the image itself, under eight flips and turns, where "
        "napari-gr2r can also recorrupt it. It does not check that an image suits it, and does "
        "not fill hot, dead or missing pixels. The test tensors and the cover are simulated. They "
        "check the arithmetic, and say nothing of the quality on your images.",
        *warnings,
    ]
    return "\n\n".join(paragraphs) + "\n"
