"""Finding a font for every character, so that none is dropped or drawn as an empty box.

Matplotlib's DejaVu covers Latin, Greek, Cyrillic and the logic symbols. Other characters come from
any installed TrueType font that has them, and failing that are written as their code points.
"""

from functools import cache
from pathlib import Path

from matplotlib import font_manager, get_data_path
from matplotlib.ft2font import FT2Font

from verigui.report.text import code_point, printable

_BUNDLED = Path(get_data_path(), "fonts", "ttf")
SANS, BOLD, MONO = (_BUNDLED / f"DejaVuSans{kind}.ttf" for kind in ("", "-Bold", "Mono"))


@cache
def font_for(character: str, preferred: Path = SANS) -> Path | None:
    """The file of a font that can draw this character, if there is one."""
    if character.isascii():
        return preferred
    fonts = (preferred, SANS, *_installed())
    return next((font for font in fonts if ord(character) in _characters(font)), None)


def drawable(text: str) -> str:
    """The text, with what no font has written as in "[U+13000]"."""
    return "".join(c if font_for(c) else code_point(c) for c in printable(text))


def families(text: str) -> list[str]:
    """The font families that Matplotlib needs to draw this text."""
    fonts = sorted({font for c in text if (font := font_for(c)) and font != SANS})
    return ["DejaVu Sans", *(_installed()[font] for font in fonts)]


@cache
def _installed() -> dict[Path, str]:
    """The upright TrueType fonts' families by file, plain ones first."""
    entries = sorted(
        (
            entry
            for entry in font_manager.fontManager.ttflist
            if entry.style == "normal"
            and Path(entry.fname).suffix.lower() in (".ttf", ".ttc")
            and (Path(entry.fname).parent != _BUNDLED or entry.name == "STIXGeneral")
            and "lastresort" not in entry.name.lower().replace(" ", "")
        ),
        key=lambda entry: (entry.weight != 400, "Sans" not in entry.name, entry.fname),
    )
    found: dict[Path, str] = {}
    for entry in entries:
        found.setdefault(Path(entry.fname), entry.name)
    return found


@cache
def _characters(font: Path) -> frozenset[int]:
    try:
        face = FT2Font(str(font))
    except (OSError, RuntimeError):  # removed or damaged since Matplotlib listed it
        return frozenset()
    return frozenset(face.get_charmap() if face.scalable else ())
