"""Axes strings."""

from gr2r.errors import InputError

LETTERS = "TZCYXS"


def resolve_axes(axes: str | None, shape: tuple[int, ...]) -> str:
    """Check `axes` against `shape`, or supply the default: samples, then Y and X."""
    if len(shape) < 2:
        raise InputError(
            f"An image needs at least two axes, Y and X, but this array's shape is {shape}.",
            "image",
        )
    if axes is None:
        axes = _default_axes(shape)
    if not isinstance(axes, str):
        raise InputError(f"axes must be a string such as 'TYX', not {axes!r}.", "axes")
    axes = axes.strip().upper()
    if unknown := sorted(set(axes) - set(LETTERS)):
        raise InputError(
            f"{unknown[0]!r} is not an axis; use T (time), Z, C (channel), Y, X and S (samples).",
            "axes",
        )
    if len(axes) != len(shape):
        raise InputError(
            f"axes {axes!r} name {len(axes)} axes but the image has {len(shape)} "
            f"({' × '.join(map(str, shape))}); give one letter for each.",
            "axes",
        )
    for letter in "TZCYX":
        if axes.count(letter) > 1:
            raise InputError(f"axes {axes!r} repeat {letter}; only S may be repeated.", "axes")
    if "Y" not in axes or "X" not in axes:
        raise InputError(f"axes {axes!r} must include both Y and X.", "axes")
    return axes


def _default_axes(shape: tuple[int, ...]) -> str:
    last = len(shape)
    while last > 2 and shape[last - 1] == 1:
        last -= 1
    if last > 2 and shape[last - 1] <= 4 < shape[last - 3]:
        guess = "S" * (last - 3) + "YXC" + "S" * (len(shape) - last)
        raise InputError(
            f"The last axis has only {shape[last - 1]} entries, which look like channels and not "
            f"like X; name the axes, for example {guess!r}.",
            "axes",
        )
    return "S" * (last - 2) + "YX" + "S" * (len(shape) - last)


def inherited_axes(trained: str, shape: tuple[int, ...]) -> str | None:
    """The axes that a model trained on `trained` assumes for `shape`; None for the default."""
    if len(shape) > len(trained) and "C" not in trained:
        return None
    axes = "S" * (len(shape) - len(trained)) + trained
    for letter in "STZC":
        axes = axes.replace(letter, "", max(len(axes) - len(shape), 0))
    return axes


def describe_axes(axes: str, shape: tuple[int, ...]) -> str:
    return " × ".join(f"{letter} {length}" for letter, length in zip(axes, shape, strict=True))
