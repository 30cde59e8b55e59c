import pytest
from PySide6.QtGui import QAction

import verigui
from verigui.gui.changes import ChangesPage
from verigui.gui.state.changes import compare_with


def campaign(limit, y, **keys):
    def model(theta, rng):
        return limit - theta["x"] - 0.2 * theta["y"]

    return verigui.verify(model, {"x": (0, 1), "y": y}, budget=30, **keys)


@pytest.mark.parametrize(("y", "axes"), [((0, 0.5), (0, 1)), ({"value": 0.123}, (0,))])
def test_the_page_says_what_is_confirmed_and_maps_the_shared_part(qtbot, tmp_path, y, axes):
    campaign(0.8, y, out=(old := tmp_path / "old.vgr"))
    new = campaign(0.6, (0, 1), after=old)
    qtbot.addWidget(page := ChangesPage(QAction()))
    page.resize(1100, 600)
    page.show()
    page.show_changes(compare_with(old, new._snapshot))
    qtbot.waitUntil(lambda: bool(page.view.frame) and page.view.frame.viewpoint.axes == axes)
    assert page.headline.text().startswith("In the shared part")
    assert "Paired runs show that this is a change" in page.findings.text()
    page.map.hovered.emit((0.68, 0.2)[: len(axes)])
    assert page.readout.text().endswith("lost")
    if len(axes) == 2:
        page.map.hovered.emit((0.68, 0.9))
        assert page.readout.text().endswith("not in both campaigns")
        page.view.set_axis(0, 1)
        assert (page.map.is_blank, page.map.caption) == (True, "")
        assert "not in both" not in page.readout.text()
        qtbot.waitUntil(lambda: not page.map.is_blank)
        page.map.hovered.emit((0.2, 0.68))
        assert page.readout.text().endswith("lost")
