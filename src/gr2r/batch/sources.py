"""Files as stacks."""

from dataclasses import replace
from pathlib import Path

from gr2r.files.layout import Layout
from gr2r.files.reading import in_memory_if_small, open_image
from gr2r.stacks.axes import inherited_axes
from gr2r.stacks.stack import Stack


def stack_in(
    path: Path, axes: str | None, trained: str | None = None, *, one_of_many: bool = False
) -> tuple[Stack, Layout, bool]:
    """With its layout, and whether any axis was assumed.

    The axes are the user's, else the file's, else those that a model was `trained` on.
    """
    data, layout = open_image(path)
    named = layout.axes if axes is None else axes
    stack = Stack.of(data, inherited_axes(trained, data.shape) if trained and not named else named)
    stack = replace(stack, data=data if one_of_many else in_memory_if_small(data), name=str(path))
    assumed = axes is None and ("S" in stack.axes or not named)
    return stack, layout.named(stack.axes), assumed
