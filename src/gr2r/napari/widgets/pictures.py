"""Small grey pictures with captions."""

import numpy as np
from numpy.typing import NDArray
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QLabel, QVBoxLayout, QWidget


class Picture(QWidget):
    """Shows a plane in a square with this `side`, pixel by pixel."""

    def __init__(self, side: int) -> None:
        super().__init__()
        self._side, self.view, self.caption = side, QLabel(), QLabel()
        self.view.setFixedSize(side, side)
        self.caption.setStyleSheet("font-size: 11px;")
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(1)
        for part in (self.view, self.caption):
            part.setAlignment(Qt.AlignmentFlag.AlignCenter)
            column.addWidget(part, alignment=Qt.AlignmentFlag.AlignHCenter)

    def draw(self, shares: NDArray[np.floating], caption: str, aspect: float = 1.0) -> None:
        """Draw `shares` of white, whose pixels are `aspect` times as high as wide."""
        grey = np.ascontiguousarray(255 * np.nan_to_num(shares).clip(0, 1), np.uint8)
        rows, columns = grey.shape
        image = QImage(
            grey.tobytes(), columns, rows, columns, QImage.Format.Format_Grayscale8
        ).copy()
        zoom = self._side / max(rows * aspect, columns)
        size = max(round(zoom * columns), 1), max(round(zoom * rows * aspect), 1)
        self.view.setPixmap(QPixmap.fromImage(image.scaled(*size)))
        self.caption.setText(caption)
