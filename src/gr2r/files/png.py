"""PNG files."""

import struct
import zlib
from pathlib import Path
from typing import Any

import imagecodecs
from numpy.typing import NDArray

from gr2r.files.faults import absurd, reading
from gr2r.stacks.lazy_array import LazyArray
from gr2r.stacks.regions import Region

# One-bit pixels under deflate's best ratio.
_MOST_PIXELS_A_BYTE = 8 * 1032
_COMMENT = b"tEXtComment\0"


class Png(LazyArray):
    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        pixels = self.read(())
        self.shape, self.dtype = pixels.shape, pixels.dtype

    @property
    def comment(self) -> str:
        """The text that `encoded` puts after the header, if it has any."""
        with reading(self._path), self._path.open("rb") as stream:
            start = stream.read(37 + len(_COMMENT))
            length = int.from_bytes(start[33:37]) + 4 - len(_COMMENT)
            return stream.read(length).decode("latin-1") if start[37:] == _COMMENT else ""

    def read(self, region: Region) -> NDArray[Any]:
        with reading(self._path):
            content = self._path.read_bytes()
            columns, rows = struct.unpack(">II", content[16:24])
            if rows * columns > _MOST_PIXELS_A_BYTE * len(content):
                raise absurd(self._path, (rows, columns))
            return imagecodecs.png_decode(content)[region]


def encoded(pixels: NDArray[Any], comment: str) -> bytes:
    """With a text chunk straight after the header."""
    png, chunk = bytes(imagecodecs.png_encode(pixels)), _COMMENT + comment.encode()
    framed = (len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4)
    return png[:33] + framed + png[33:]
