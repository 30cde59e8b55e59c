"""A row of controls that wraps, like words, when the window is narrow."""

from PySide6.QtCore import QEvent, QSize
from PySide6.QtWidgets import QSizePolicy, QWidget

_LINE_GAP = 3  # pixels


class Flow(QWidget):
    """Parts that can expand share what is left of their line. It is as high as its lines."""

    def __init__(self, *parts: QWidget, spacing: int = 12) -> None:
        super().__init__()
        self.parts, self._spacing = parts, spacing
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.set_parts(*parts)

    def set_parts(self, *parts: QWidget) -> None:
        self.parts = parts
        for part in parts:
            if part.parent() is not self:
                part.setParent(self)

    def sizeHint(self) -> QSize:
        return QSize(0, self.minimumHeight())

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Resize, QEvent.Type.LayoutRequest, QEvent.Type.Show):
            self._arrange()
        return super().event(event)

    def _lines(self) -> list[dict[QWidget, int]]:
        """The parts on each line, with their widths."""
        lines: list[dict[QWidget, int]] = []
        used = self.width()
        for part in self.parts:
            if part.isVisibleTo(self):
                width = min(part.sizeHint().width(), part.maximumWidth(), self.width())
                if not lines or used + width > self.width():
                    lines.append({})
                    used = 0
                lines[-1][part] = width
                used += width + self._spacing
        return lines

    def _arrange(self) -> None:
        top = 0
        for line in self._lines():
            height, left = max(part.sizeHint().height() for part in line), 0
            spare = self.width() - sum(line.values()) - self._spacing * (len(line) - 1)
            expanding = QSizePolicy.Policy.Expanding
            growing = [part for part in line if part.sizePolicy().horizontalPolicy() == expanding]
            for part, width in line.items():
                width += spare // len(growing) if part in growing else 0
                part.setGeometry(left, top, width, height)
                left += width + self._spacing
            top += height + _LINE_GAP
        self.setFixedHeight(max(top - _LINE_GAP, 0))
