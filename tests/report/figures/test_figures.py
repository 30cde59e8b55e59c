from dataclasses import replace
from itertools import combinations

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb

from verigui.campaign.conclusions import answers_of
from verigui.errors import InputError
from verigui.report import text
from verigui.report.content.document import Heading, Paragraph, Picture
from verigui.report.content.sections import describe
from verigui.report.figures import maps
from verigui.report.figures.charts import explanation_figure, save_figure
from verigui.report.figures.drawing import label
from verigui.report.figures.mission import find_mission
from verigui.report.figures.routes import mission_figure
from verigui.report.style import NOT_LIMITED, REQUIREMENT_COLOURS, VERDICT_COLOURS
from verigui.verifier.answers.views import VERDICTS
from verigui_stl import parse

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

LONG = "a_very_long_name_of_an_aerodynamic_coefficient_$_at_the_wing_root_"
PERIODIC = {"min": 0, "max": 360, "points": 37, "periodic": True}


def drawn(figure):
    """The figure's pixels, after checking that nothing in it is cut off or overlaps."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    items = [*figure.axes, *figure.legends, *figure.texts]
    boxes = [item.get_tightbbox(canvas.get_renderer()).padded(-1) for item in items]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
    return np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255


def explained(spec, **trace):
    return explanation_figure(trace, parse(spec).explain(trace))


def pictures_of(snapshot, words):
    blocks = describe(snapshot).evidence
    return [each for each in blocks if isinstance(each, Picture) and words in each.caption]


def first_map(snapshot):
    blocks = describe(snapshot).evidence
    return next(
        each for each in blocks[blocks.index(Heading("Maps")) :] if isinstance(each, Picture)
    )


def titles(figure):
    return [panel.get_title("left") for panel in figure.axes]


@pytest.mark.parametrize("dimension", [1, 2, 8])
def test_long_names_and_extreme_runs_fit_every_figure(fitted_to, dimension):
    def robustness(point):
        ordinary = 0.6 - point[0] - 0.1 * point[-1]
        return np.select(point[0] < np.array([0.1, 0.8, 0.9]), [np.inf, ordinary, -1e200], np.nan)

    parameters = {f"{LONG}{i}": [0, 1, 9][: 2 if dimension > 6 else 3] for i in range(dimension)}
    document = describe(fitted_to(robustness, parameters))
    pictures = [b for b in (*document.answer, *document.evidence) if isinstance(b, Picture)]
    assert len(pictures) >= min(dimension, 4) + (dimension == 1)
    for picture in pictures:
        drawn(picture.draw())


def test_the_verdicts_and_a_wrapping_box_are_drawn_where_they_are(fitted_to):
    def robustness(point):
        return np.cos(np.radians(point[0])) + 0.6 - point[1] / 20

    snapshot = fitted_to(robustness, {"wind": PERIODIC, "speed": [0, 40, 11]}, 60)
    figure = maps.overview_figure(snapshot, snapshot.fit.slice((0, 1), snapshot.space.centre))
    pixels, panel = drawn(figure), figure.axes[0]
    for point, verdict in {
        (15, 3): "verified",
        (345, 3): "verified",
        (180, 30): "violated",
    }.items():
        x, y = panel.transData.transform(point).astype(int)
        np.testing.assert_allclose(pixels[y, x], to_rgb(VERDICT_COLOURS[verdict]), atol=0.01)
    low, high = answers_of(snapshot).safe_box.ranges["wind"]
    assert high > 360
    assert [patch.get_x() for patch in panel.patches] == [low, low - 360]


def runs_drawn(panel):
    return {dots.get_label(): dots for dots in panel.collections if "(" in dots.get_label()}


def test_the_first_map_names_its_slice_and_fades_the_runs_of_others(fitted_to):
    parameters = {"a": [0, 1, 11], "b": [0, 1, 11], "c": {"min": 0, "max": 1, "unit": "s"}}
    snapshot = fitted_to(lambda point: 1.3 - point @ (1, 0.9, 0.5), parameters, 60)
    picture = first_map(snapshot)
    verdicts, runs = picture.draw().axes
    held = verdicts.get_title().removeprefix("Verdict at ")
    assert held in picture.caption
    near = abs(snapshot.points[:, 2] - float(held.removeprefix("c = ").removesuffix(" s"))) <= 0.15
    violated, layers = snapshot.robustness <= 0, runs_drawn(runs)
    for name, chosen, faint in (
        ("run violated", violated & near, False),
        ("violated, off the slice", violated & ~near, True),
    ):
        dots = layers[f"{name} ({chosen.sum()})"]
        np.testing.assert_allclose(dots.get_offsets(), snapshot.points[chosen, :2])
        assert (dots.get_alpha() < 0.5) == faint
    assert sum(len(dots.get_offsets()) for dots in layers.values()) == 60


def test_the_first_plot_of_one_parameter_shows_every_run(fitted_to):
    snapshot = fitted_to(lambda point: 0.6 - point[0], {"a": [0, 1]})
    (panel,) = first_map(snapshot).draw().axes
    shown = np.vstack([dots.get_offsets() for dots in runs_drawn(panel).values()])
    assert sorted(shown.tolist()) == sorted([a, a < 0.6] for a in snapshot.points[:, 0])


def test_a_map_carries_its_failed_audit(unsound):
    figure = first_map(unsound).draw()
    assert "AUDIT FAILED" in figure.get_suptitle()
    assert "verified" not in [entry.get_text() for entry in figure.legends[0].get_texts()]
    drawn(figure)


def test_an_audits_runs_and_refuted_points_are_on_the_first_map(unsound):
    marks = {line.get_label(): line for line in first_map(unsound).draw().axes[0].lines}
    violated = [list(run.point) for run in unsound.audit_runs if not run.passed]
    assert marks[f"audit run violated ({len(violated)})"].get_xydata().tolist() == violated
    refuted = [list(probe.point) for probe in unsound.audit.refuted]
    assert marks["verdict refuted"].get_xydata().tolist() == refuted != []


def test_each_requirement_is_mapped_through_its_worst_run(awkward):
    pictures = pictures_of(awkward, "has the worst margin")
    for picture, margins in zip(pictures, awkward.margins.T, strict=True):
        drawn(figure := picture.draw())
        assert f"Run {margins.argmin()} has the worst margin" in picture.caption
    chart = figure.axes[0]  # of the second requirement, which the drag does not affect
    assert (chart.get_xlabel(), chart.get_ylabel()) == ("delay", "mode")
    assert chart.lines[-1].get_xydata().tolist() == [awkward.points[margins.argmin(), 1:].tolist()]


def test_a_margin_map_has_its_contours_where_the_signal_has_those_values(sound):
    (picture,) = pictures_of(sound, "predicted median of the largest x of a run")
    drawn(figure := picture.draw())
    chart = figure.axes[0]
    assert chart.get_title("left") == "largest x"
    assert len(chart.texts) == 3
    for words in chart.texts:
        gain, _ = words.get_position()
        assert float(words.get_text()) == pytest.approx(2 * gain / 1.2, abs=0.05)
        assert (words.get_fontweight() == "bold") == (words.get_text() == "1")


def test_a_map_of_one_colour_gives_way_to_a_line(fitted_to):
    snapshot = fitted_to(lambda point: 5 + point.sum(), {name: [0, 1, 5] for name in "abc"})
    blocks = describe(snapshot).evidence
    lines = [block.text for block in blocks if isinstance(block, Paragraph)]
    assert sum("is left out: every" in line and "is verified" in line for line in lines) == 2
    (picture,) = (block for block in blocks if isinstance(block, Picture))
    assert "predicted median" in picture.caption


def test_a_search_is_mapped_through_its_worst_run(awkward):
    search = replace(awkward, settings=awkward.settings.changed(sampling={"aim": "falsify"}))
    picture = first_map(search)
    drawn(figure := picture.draw())
    chart, worst = figure.axes[0], awkward.points[awkward.robustness.argmin()]
    shown = [awkward.space.names.index(x) for x in (chart.get_xlabel(), chart.get_ylabel())]
    (star,) = chart.lines
    assert star.get_xydata()[0].tolist() == [awkward.space.axes[i].scale(worst[i]) for i in shown]
    assert text.held_text(awkward.space, shown, worst) in picture.caption
    assert not chart.patches  # the safe ranges need not reach this slice


def test_the_best_design_is_starred_where_the_map_of_designs_is_verified(designed):
    picture = first_map(designed)
    chart = picture.draw().axes[0]
    ((x, y),) = chart.lines[0].get_xydata()
    best = answers_of(designed).designs.best
    assert (x, y) == (best[chart.get_xlabel()], best[chart.get_ylabel()])
    image = chart.images[0].get_array()
    assert image[round(y * (len(image) - 1)), round(x * (len(image) - 1))] == VERDICTS.index(
        "verified"
    )
    assert picture.caption.startswith("At trim = ")


def test_the_limiting_requirement_has_its_colour_where_it_alone_fails(awkward):
    figure = maps.limiting_figure(awkward, [awkward.fit.slice((0, 1), awkward.space.centre)], [""])
    pixels, panel = drawn(figure), figure.axes[0]
    colours = (*REQUIREMENT_COLOURS[:2], NOT_LIMITED)
    for point, colour in zip([(-0.2, 0), (-2.5, 4), (-2.5, 1)], colours, strict=True):
        x, y = panel.transData.transform(point).astype(int)
        np.testing.assert_allclose(pixels[y, x], to_rgb(colour), atol=0.01)


def test_a_spike_of_one_sample_in_a_long_trace_is_drawn():
    time = np.arange(400_000) / 1000
    x = np.where(time == 123.457, 7.0, 0)
    figure = explained("always (x < 2)", time=time, x=x, unused=x)
    (signal,) = figure.axes
    assert titles(figure) == ["x: violates always (x < 2)"]
    assert len(signal.lines[0].get_ydata()) < 10_000
    assert signal.lines[0].get_ydata().max() == 7
    assert figure.get_suptitle() == "Violated, with a margin of -5 at 123.457 s"


def test_the_deciding_clause_is_kept_among_many():
    time = np.linspace(0, 1, 5)
    signals = {f"s{i}": time * (3 if i == 25 else 1) for i in range(30)}
    figure = explained(
        f"always ({' and '.join(f'{s} < 2' for s in signals)})", time=time, **signals
    )
    assert titles(figure)[0].startswith("s25: violates")
    assert "24 more signals" in figure.axes[-1].get_xlabel()
    drawn(figure)


@pytest.mark.parametrize(
    ("spec", "values"),
    [
        ('always ("$ 風 $" == 1)', [1, 0, 1]),
        ('"$ 風 $" > 0', [1]),
        ('"$ 風 $" > 0', [1e308, -1e308, 0]),
        ('always ("$ 風 $" > 0)', [1e9, 1e9 + 1e-6]),
        ("true", [0, 0]),
    ],
)
def test_odd_traces(spec, values):
    trace = {"time": np.arange(len(values), dtype=float), "$ 風 $": np.array(values, dtype=float)}
    figure = explained(spec, **trace)
    assert titles(figure)[0].lstrip('"').startswith("$ ")
    drawn(figure)


def test_a_mission():
    time = np.linspace(0, 10, 11)
    trace = {"time": time, "uav.x": time, "uav.y": time**2, "uav.task": 1.0 * (abs(time - 5) < 2)}
    trace |= {f"task{k}.{part}": k + 0 * time for k in (1, 2) for part in "xy"}
    figure = mission_figure(find_mission(trace))
    routes, schedule = figure.axes
    assert [line.get_marker() for line in routes.lines[1:]] == ["o", "x"]  # task 2 was missed
    assert schedule.collections[0].get_paths()[0].get_extents().intervalx.tolist() == [4, 7]
    drawn(figure)


def test_labels_keep_their_ends_and_lose_no_character_in_silence():
    assert label(f"{LONG * 3}7 [m]", 20).replace("\n", "").endswith("7 [m]")
    assert label("proportional gain of the outer loop [1/s]", 20).startswith(
        "proportional gain of\nthe "
    )
    assert label("θ \U0010fffd\x07") == "θ [U+10FFFD][U+0007]"


def test_saving_ignores_and_keeps_the_users_matplotlib_settings(tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "savefig.facecolor": "black"}):
        figure = explained("always (x > 0)", time=np.arange(3.0), x=np.ones(3))
        for suffix, start in {".png": b"\x89PNG", ".SVG": b"<?xml", ".pdf": b"%PDF"}.items():
            save_figure(figure, tmp_path / f"x{suffix}")
            assert (tmp_path / f"x{suffix}").read_bytes().startswith(start)
        assert matplotlib.rcParams["text.usetex"]
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        save_figure(figure, tmp_path / "x.bmp")
