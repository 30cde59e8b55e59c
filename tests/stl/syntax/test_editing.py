import pytest

from verigui_stl import parse
from verigui_stl.syntax.editing import Written, replaced, written
from verigui_stl.syntax.notes import Note

TEXTS = [
    "a := always (x < 1)\nb := always (y < 2)\nc := z > 0",
    "a := always (x < 1); b := always (y < 2); c := z > 0;",
    "# A\r\na := x < 1 // 1\r\n\r\n@unit m\r\n\r\n# B\r\nb :=\r\n  y < 2\r\n\r\nc := z > 0\r\n",
    'param k = 2\n/* A */\n"a" := x < k\n# B\n@target 0.99\nb := |y| < k # two\n# C\nc := z > 0',
]


def read(text):
    spec = parse(text)
    pairs = zip(spec.notes.items(), spec.roots, strict=True)
    return [(name, note, str(root)) for (name, note), root in pairs]


@pytest.mark.parametrize("text", TEXTS)
@pytest.mark.parametrize("place", range(3))
def test_an_edit_changes_its_own_requirement_alone(text, place):
    old, before = written(text)[place], read(text)
    new = Written('"R-9"', "w > 5 # why", Note("New words.", "kg", 0.5))
    row = ("R-9", new.note, "w > 5")
    assert read(replaced(text, old, old)) == before
    assert read(replaced(text, old, None)) == before[:place] + before[place + 1 :]
    assert read(replaced(text, old, new)) == [*before[:place], row, *before[place + 1 :]]
    assert read(replaced(text, None, new)) == [*before, row]
