"""The light and the dark theme: one set of colours, as a palette and a style sheet."""

from dataclasses import asdict, dataclass
from string import Template

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

THEMES = ("system", "light", "dark")


@dataclass(frozen=True)
class Colours:
    """What a theme is made of. `series` tells curves apart, also for colour-blind readers."""

    window: str
    card: str
    field: str
    line: str
    text: str
    muted: str
    disabled: str
    accent: str
    on_accent: str
    selection: str
    warning: str
    warning_fill: str
    error: str
    error_fill: str
    series: tuple[str, ...]


LIGHT = Colours(
    window="#eef1f5", card="#ffffff", field="#ffffff", line="#d0d7e0", text="#1b2430",
    muted="#586576", disabled="#96a1b0", accent="#0b66b2", on_accent="#ffffff",
    selection="#dbeafa", warning="#8a5a00", warning_fill="#fff2cf", error="#b3261e",
    error_fill="#fde6e3",
    series=("#0072b2", "#c25400", "#00805e", "#a8508a", "#8f6f00", "#586576"),
)  # fmt: skip
DARK = Colours(
    window="#15191f", card="#1f252d", field="#171c22", line="#39424e", text="#e4e9ef",
    muted="#9eabba", disabled="#66727f", accent="#5aaef2", on_accent="#0b1520",
    selection="#26435f", warning="#f3c35c", warning_fill="#40340f", error="#ff9188",
    error_fill="#4a211f",
    series=("#56b4e9", "#f0a030", "#35c79c", "#e093c2", "#f0e442", "#9eabba"),
)  # fmt: skip

_STYLE_SHEET = Template("""
QToolBar { background: $card; border: 0; border-bottom: 1px solid $line; padding: 3px 8px;
           spacing: 3px; }
QToolBar::separator { background: $line; width: 1px; margin: 5px 6px; }
QToolButton { border: 0; border-radius: 4px; padding: 4px 6px; background: transparent; }
QToolButton:hover, QToolButton:checked, QToolButton:focus { background: $selection; }
QToolBarExtension { padding: 0; }
QToolButton::menu-indicator { image: none; }
QToolButton[role="primary"]:enabled { background: $accent; color: $on_accent; }
QToolButton[role="link"] { color: $accent; padding: 4px 2px; }
QToolButton[role="page"] { padding: 5px 7px; color: $muted; }
QToolButton[role="page"]:checked { color: $text; }
QToolButton[role="page"]:disabled { color: $disabled; }
QMenuBar, QStatusBar { background: $card; }
QMenuBar::item:selected { background: $selection; color: $text; }
QStatusBar { border-top: 1px solid $line; }
QStatusBar::item { border: 0; }
QPushButton { background: $card; border: 1px solid $line; border-radius: 4px; padding: 4px 12px; }
QPushButton:hover, QPushButton:focus { border-color: $accent; }
QPushButton:pressed { background: $selection; }
QPushButton:default:enabled, QPushButton[role="primary"]:enabled {
    background: $accent; color: $on_accent; border-color: $accent; }
QPushButton[role="tile"] { border-radius: 8px; padding: 0; }
QLineEdit, QPlainTextEdit { background: $field; border: 1px solid $line; border-radius: 4px;
                            padding: 3px 4px; }
QLineEdit:focus, QPlainTextEdit:focus { border-color: $accent; }
QLineEdit:disabled { background: $window; }
QAbstractSpinBox QLineEdit, QComboBox QLineEdit { border: 0; padding: 0; }
QLineEdit[role="invalid"], QPlainTextEdit[role="invalid"] { border-color: $error; }
QLineEdit[role="invalid"], QComboBox[role="invalid"] { background: $error_fill; }
QFrame[role="card"] { background: $card; border: 1px solid $line; border-radius: 6px; }
QFrame[role="card"] QTableView, QFrame[role="card"] QTreeView { border: 0; background: $card; }
QScrollArea, QScrollArea > QWidget > QWidget[role="sheet"] { border: 0; background: transparent; }
QHeaderView { background: $card; }
QHeaderView::section { background: $card; color: $muted; border: 0;
                       border-bottom: 1px solid $line; padding: 3px 4px; }
QAbstractScrollArea::corner { background: transparent; border: 0; }
QCheckBox::indicator:unchecked, QAbstractItemView::indicator:unchecked {
    width: 11px; height: 11px; background: $field; border: 1px solid $disabled; }
QSlider::groove:horizontal { height: 4px; background: $line; border-radius: 2px; }
QSlider::handle:horizontal { width: 12px; margin: -4px 0; background: $accent; border-radius: 6px; }
QSlider::handle:horizontal:focus { background: $text; }
QSlider::handle:horizontal:disabled { background: $disabled; }
QGraphicsView[role="map"] { border: 1px solid $card; }
QGraphicsView[role="map"]:focus { border-color: $accent; }
QSplitter::handle { background: transparent; }
QProgressBar { background: $line; border: 0; border-radius: 3px; max-height: 6px; }
QProgressBar::chunk { background: $accent; border-radius: 3px; }
QScrollBar { background: transparent; border: 0; }
QScrollBar:vertical { width: 10px; }
QScrollBar:horizontal { height: 10px; }
QScrollBar::handle { background: $disabled; border-radius: 3px; margin: 2px; }
QScrollBar::handle:vertical { min-height: 28px; }
QScrollBar::handle:horizontal { min-width: 28px; }
QScrollBar::add-line, QScrollBar::sub-line { width: 0; height: 0; }
QScrollBar::add-page, QScrollBar::sub-page { background: none; }
QToolTip { background: $card; color: $text; border: 1px solid $line; padding: 4px; }
QLabel[role="muted"] { color: $muted; }
QLabel[role="heading"] { font-weight: 600; }
QLabel[role="title"] { font-size: 12pt; font-weight: 600; }
QLabel[role="figure"] { font-size: 19pt; font-weight: 600; }
QLabel[role="warning-title"] { font-size: 12pt; font-weight: 600; color: $warning; }
QLabel[role="failed-title"] { font-size: 12pt; font-weight: 600; color: $error; }
QLabel[role="error"] { color: $error; }
QLabel[role="alarm"] { color: $error; font-weight: 600; }
QLabel[role="warning"] { color: $warning; }
QLabel[role="step"] { background: $accent; color: $on_accent; border-radius: 10px;
                      font-weight: 600; }
QFrame[role="note-banner"] { background: $selection; border-left: 4px solid $accent; }
QFrame[role="warning-banner"] { background: $warning_fill; border-left: 4px solid $warning; }
QFrame[role="error-banner"] { background: $error_fill; border-left: 4px solid $error; }
""")


def colours() -> Colours:
    """The colours in force. Widgets that paint themselves read them again on `StyleChange`."""
    return DARK if QApplication.palette().window().color().lightness() < 128 else LIGHT


def apply_theme(name: str) -> None:
    """Switch the application to one of `THEMES`."""
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    system_is_dark = application.styleHints().colorScheme() == Qt.ColorScheme.Dark
    chosen = DARK if name == "dark" or (name == "system" and system_is_dark) else LIGHT
    style_sheet = _STYLE_SHEET.substitute(asdict(chosen))
    if style_sheet != application.styleSheet():
        application.setPalette(_palette(chosen))
        application.setStyleSheet(style_sheet)


def _palette(chosen: Colours) -> QPalette:
    role = QPalette.ColorRole
    palette = QPalette(QColor(chosen.card), QColor(chosen.window))
    texts = (role.WindowText, role.Text, role.ButtonText, role.ToolTipText, role.HighlightedText)
    for text in texts:
        palette.setColor(text, QColor(chosen.text))
        palette.setColor(QPalette.ColorGroup.Disabled, text, QColor(chosen.disabled))
    for part, colour in (
        (role.Base, chosen.field),
        (role.AlternateBase, chosen.window),
        (role.Highlight, chosen.selection),
        (role.Accent, chosen.accent),
        (role.Link, chosen.accent),
        (role.PlaceholderText, chosen.disabled),
    ):
        palette.setColor(part, QColor(colour))
    return palette
