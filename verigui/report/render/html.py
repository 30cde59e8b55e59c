"""A document as one HTML file that needs no script, no network and no other file."""

import base64
from importlib.resources import files

import jinja2

from verigui.report import style
from verigui.report.content.document import Document, Picture
from verigui.report.figures.drawing import figure_bytes
from verigui.report.text import printable, unbroken


def render(document: Document) -> bytes:
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "image": _image,
        "unbroken": unbroken,
    }
    template = files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    page = environment.from_string(template).render(document=document, style=style)
    return printable(page).encode()


def _image(picture: Picture) -> str:
    encoded = base64.b64encode(figure_bytes(picture.draw(), "svg")).decode()
    return f"data:image/svg+xml;base64,{encoded}"
