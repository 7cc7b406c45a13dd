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
    files: Mapping[str, bytes], channels: int, along: str, stride: int, halo: int, opset: int
) -> dict[str, object]:
    """Describe a model that takes planes, or with context stacks `along` T or Z."""

    def file(name: str) -> dict[str, str]:
        return {"source": name, "sha256": hashlib.sha256(files[name]).hexdigest()}

    def tensor(name: str, test: str, sizes: Mapping[str, Mapping[str, object]]) -> object:
        axes = [
            {"type": "batch"},
            {"type": "channel", "channel_names": [f"channel{i}" for i in range(channels)]},
            *({"type": "time" if a == "t" else "space", "id": a, **sizes[a]} for a in sizes),
        ]
        return {"id": name, "axes": axes, "data": {"type": "float32"}, "test_tensor": file(test)}

    # Along a stack there is no halo: a mirrored plane would share its noise with the first.
    free = {axis: {"size": {"min": 1, "step": 1}} for axis in along.lower()}
    free |= {axis: {"size": {"min": _SMALLEST, "step": stride}} for axis in "yx"}
    same = {
        axis: {
            "size": {"tensor_id": "raw", "axis_id": axis},
            **({"halo": halo} if axis in "yx" else {}),
        }
        for axis in free
    }
    return {
        "type": "model",
        "format_version": "0.5.5",
        "name": "GR2R denoiser",
        "description": "Denoises raw images from the detector and settings that it was trained on.",
        "documentation": "README.md",
        "covers": ["cover.png"],
        "tags": ["denoising", "self-supervised", "gr2r"],
        "cite": [{"text": _PAPER, "url": "https://arxiv.org/abs/2412.04648"}],
        "inputs": [tensor("raw", "test-input.npy", free)],
        "outputs": [tensor("denoised", "test-output.npy", same)],
        "weights": {"onnx": {**file("weights.onnx"), "opset_version": opset}},
    }


def documentation(noise: Sequence[NoiseModel], warnings: Sequence[str]) -> str:
    paragraphs = [
        "# GR2R denoiser",
        f"Exported by napari-gr2r {__version__}. It learnt from noisy images alone. {_PAPER}",
        "Give it raw grey levels, from the same detector with the same settings. Do not normalise "
        "them: that is done inside, and the result is in the same units. It expects this noise:",
        "\n".join(f"- channel {index}: `{to_text(each)}`" for index, each in enumerate(noise)),
        "## Validation",
        "This is one pass over the image itself, where napari-gr2r can also average recorrupted "
        "copies. If it takes a stack, give it all the planes at once, and tile only Y and X. It "
        "does not check that an image suits it, and does "
        "not fill hot, dead or missing pixels. The test tensors and the cover are simulated. They "
        "check the arithmetic, and say nothing of the quality on your images.",
        *warnings,
    ]
    return "\n\n".join(paragraphs) + "\n"
