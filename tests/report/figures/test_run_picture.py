import numpy as np
import pytest

from verigui.report.figures.run_picture import (
    failing_first,
    requirement_panels,
    verdict_text,
)
from verigui_stl import parse

TIME = np.arange(11.0)


def picture(spec, **signals):
    explanation = parse(spec).explain({"time": TIME, **signals})
    return verdict_text(explanation), requirement_panels(failing_first(explanation))


def test_failing_requirements_come_first_with_their_limits_over_their_windows():
    spec = "a := always y < 99; b := always[6,9] abs(x - 5) < 2.5; c := always[0,2] x < 4"
    verdict, (x, y) = picture(spec, x=TIME, y=TIME)
    assert verdict == "Violates 1 of 3 requirements: b"
    assert (x.title, y.title) == ("x: violates b; meets c", "y: meets a")
    limits = [(*limit.time, limit.values[0]) for limit in x.limits]
    assert limits == [(6, 9, 2.5), (6, 9, 7.5), (0, 2, 4)]
    assert (x.violations, y.violations) == (((8, 9),), ())  # though x is outside its band at 0 s
    assert y.extent[0] < 0 < 99 < y.extent[1]


def test_a_clause_that_is_false_where_it_does_not_count_is_not_shaded():
    verdict, panels = picture("always (x > 7 -> y > 5)", x=TIME, y=TIME)
    assert verdict.startswith("Passed")
    assert not any(panel.violations for panel in panels)


def test_a_violation_at_the_last_sample_can_be_seen():
    _, (panel,) = picture("always x < 9.5", x=TIME)
    ((start, end),) = panel.violations
    assert start < 10 < end
    assert panel.moments == (10,)


def test_a_limit_that_moves_is_drawn_as_a_curve():
    _, (panel,) = picture("always[2,4] y < r", y=-TIME, r=TIME)
    (limit,) = panel.limits
    assert np.column_stack(limit) == pytest.approx(np.array([[2, 2], [3, 3], [4, 4]]))


def test_a_narrow_band_is_not_dwarfed_by_the_step_before_it():
    _, (panel,) = picture("always[5,10] abs(x) < 1", x=100 * np.exp(-TIME))
    assert -3 < panel.extent[0] < -1 < 1 < panel.extent[1] < 3
    assert panel.curve.values[0] == 100
