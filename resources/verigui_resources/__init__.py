"""The files that ship with verigui: example campaigns, templates and the icon."""

from pathlib import Path

__all__ = ["EXAMPLES", "example_path", "icon_path", "template_path"]

EXAMPLES = ("mrac", "autopilot", "cbba", "servo", "exchanger")

_ROOT = Path(__file__).parent


def example_path(name: str) -> Path:
    """The campaign file of one of `EXAMPLES`."""
    return _ROOT / "examples" / f"{name}.toml"


def template_path(kind: str) -> Path:
    """The folder that `verigui new` starts from for this kind of model."""
    return _ROOT / "templates" / kind


def icon_path() -> Path:
    """The application's icon, as SVG."""
    return _ROOT / "icon.svg"
