"""Line icons on a 16-unit grid, in a grey that reads in both themes."""

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtGui import QIcon, QPainter, QPixmap
from PySide6.QtSvg import QSvgRenderer

_OUTLINES = {
    "open": "M1.5 13V3h4.5l1.5 2H13v2M1.5 13l2-6H15l-2 6z",
    "save": "M2.5 2.5h9l2 2v9h-11zM5 2.5V6h5V2.5M5 13.5V9h6v4.5",
    "start": "M4.5 2.5v11L13 8z",
    "resume": "M3 3v10M6.5 3v10L14 8z",
    "pause": "M4 3h2.5v10H4zM9.5 3H12v10H9.5z",
    "stop": "M3.5 3.5h9v9h-9z",
    "add": "M8 3v10M3 8h10",
    "subtract": "M3 8h10",
    "more": "M3 3l5 5-5 5M8 3l5 5-5 5",
    "options": "M2.5 5h11M2.5 11h11M6 3v4M10 9v4",
    "remove": "M4 4l8 8M12 4l-8 8",
    "enlarge": "M2.5 6V2.5H6M10 2.5h3.5V6M13.5 10v3.5H10M6 13.5H2.5V10",
    "audit": "M8 1.5l5.5 2V8c0 3-2.5 5.5-5.5 6.5C5 13.5 2.5 11 2.5 8V3.5zM5.5 8l2 2 3-4",
    "rescore": "M13.5 8a5.5 5.5 0 1 1-1.8-4M12.5 1.5v3h-3",
    "export": "M8 10V2M5 4.5L8 2l3 2.5M2.5 9v4.5h11V9",
}


def icon(name: str, colour: str = "#75849a") -> QIcon:
    """One of the window's icons."""
    drawing = (
        f'<svg viewBox="0 0 16 16"><path d="{_OUTLINES[name]}" fill="none" stroke="{colour}" '
        'stroke-width="1.4" stroke-linejoin="round" stroke-linecap="round"/></svg>'
    )
    renderer = QSvgRenderer(QByteArray(drawing.encode()))
    result = QIcon()
    for size in (16, 32):
        for mode, opacity in ((QIcon.Mode.Normal, 1.0), (QIcon.Mode.Disabled, 0.4)):
            pixmap = QPixmap(size, size)
            pixmap.fill(Qt.GlobalColor.transparent)
            with QPainter(pixmap) as painter:
                painter.setOpacity(opacity)
                renderer.render(painter)
            result.addPixmap(pixmap, mode)
    return result
