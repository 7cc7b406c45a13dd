"""The eight flips and quarter turns of Y and X."""

from torch import Tensor

_TURNS = 0, 2, 1, 3


def turned(patches: Tensor) -> Tensor:
    """Apply the T of equivariant imaging: a quarter turn, or a half if not square."""
    return patches.rot90(1 if patches.shape[-2] == patches.shape[-1] else 2, (-2, -1))


def under_view(planes: Tensor, view: int) -> Tensor:
    """Flip and turn planes, in the way that the number `view` names."""
    flipped = planes.flip(-1) if view & 4 else planes
    return flipped.rot90(_TURNS[view % 4], (-2, -1)).contiguous()


def upright(planes: Tensor, view: int) -> Tensor:
    """Undo `under_view`."""
    planes = planes.rot90(-_TURNS[view % 4], (-2, -1))
    return planes.flip(-1) if view & 4 else planes
