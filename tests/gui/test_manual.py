from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QTextDocument


def test_the_contents_go_through_the_guide_the_reference_and_the_note(user):
    user.press("F1")
    manual = user.window.manual
    manual.turn_to("first-loop.md")
    picture = QTextDocument.ResourceType.ImageResource, QUrl("../images/window.png")
    assert manual.page.loadResource(*picture)
    read = []
    while (title := manual.page.toPlainText().partition("\n")[0]) not in read:
        assert title == manual.contents.currentItem().text()
        assert "generate.py. -->" not in manual.page.toPlainText()
        read.append(title)
        user.qtbot.keyClick(manual.contents, Qt.Key.Key_Down)
    rows = [manual.contents.item(row).text() for row in range(manual.contents.count())]
    assert [row for row in rows if row not in read] == ["Guide", "Reference", "Background"]
    assert (
        read.index("Continuous integration") < read.index("Python") < read.index("Technical note")
    )
    manual.page.anchorClicked.emit(QUrl("../reference/campaign.md#acceptance"))
    assert manual.page.textCursor().block().text() == "[acceptance]"
