"""The model's diagram in the report."""

import io
import re

import pytest
from reportlab.pdfgen.canvas import Canvas

from tests.simulators.simulink.writing import B, write
from verigui.campaign.loop import Campaign
from verigui.campaign.model_changes import look_again
from verigui.campaign.settings.schema import settings_from
from verigui.report.content.document import Paragraph, Table
from verigui.report.content.model import diagram_section
from verigui.report.figures.diagram import diagram_figure, parts_of
from verigui.report.figures.diagram_vector import draw_on, height_on_page
from verigui.simulators.diagram.shapes import Line, Words


def _model(folder, gain="k"):
    inner = {"u": B("Inport"), "drive": B("Gain", Gain=gain), "y": B("Outport")}
    plant = B("SubSystem", inner, ["u -> drive", "drive -> y"])
    blocks = {"r": B("Constant"), "$plant$": plant, "out": B("Outport")}
    return write(folder / "loop.slx", blocks, ["r -> $plant$", "$plant$ -> out"], StopTime="1")


def test_it_is_that_of_the_model_which_made_the_runs(tmp_path):
    path = _model(tmp_path)
    tables = {
        "model": {"simulink": "loop.slx"},
        "parameters": {"k": [0, 1]},
        "requirement": {"stl": "always (out < 2)"},
        "sampling": {"budget": 2, "initial": 2},
    }
    settings = settings_from(tables, tmp_path)
    with Campaign.create(settings, tmp_path / "runs.vgr", isolate=False) as campaign:
        *_, snapshot = campaign.run()
    _, top, inside, table = diagram_section(snapshot)
    words = [{text.get_text() for text in each.draw().axes[0].texts} for each in (top, inside)]
    assert {"r", "$plant$", "out", "±"} <= words[0]
    assert {"drive", "k", "±"} <= words[1]
    assert isinstance(table, Table)
    assert list(table.rows) == [("k", "$plant$/drive")]

    _model(tmp_path, "2 * k")
    for reason in ("have changed", "are not here"):
        _, note = diagram_section(look_again(snapshot))
        assert isinstance(note, Paragraph)
        assert reason in note.text
        path.unlink(missing_ok=True)


@pytest.mark.parametrize(("width", "parts", "is_turned"), [(900, 0, 0), (1400, 0, 1), (3000, 3, 0)])
def test_names_can_be_read_however_wide_it_is(width, parts, is_turned):
    shapes = [Words((x, 0), f"at {x}") for x in range(0, width + 1, 100)]
    areas = parts_of(shapes[:-1])
    figures = [diagram_figure(shapes[:-1], area) for area in areas or [None]]
    texts = [text for figure in figures for text in figure.axes[0].texts]
    assert len(areas) == parts
    assert {text.get_text() for text in texts} == {each.text for each in shapes[:-1]}
    assert min(text.get_size() for text in texts) >= 4.4
    assert (height_on_page(figures[0]) > 7) == is_turned


def test_a_pdf_gets_lines_and_no_image():
    figure = diagram_figure([Line([(0, 0), (100, 0), (100, 50)])])
    canvas = Canvas(file := io.BytesIO(), pageCompression=0)
    draw_on(canvas, figure, 0, 0, 1)
    canvas.save()
    page = file.getvalue().decode("latin-1")
    x0, y0, x1, _, _, y2 = map(
        float, re.findall(r"(\S+) (\S+) m (\S+) (\S+) l (\S+) (\S+) l\sS", page)[0]
    )
    assert (x1 - x0, y0 - y2) == pytest.approx((80, 40), abs=0.01)
    assert "/Subtype /Image" not in page
