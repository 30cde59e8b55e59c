"""A comparison of sampling strategies: the paper's three plots, and a table."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from verigui.report.figures.drawing import label, save_figure, styled
from verigui.report.text import count

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from verigui.campaign.comparison import Comparison

# Okabe and Ito's colours, with a marker each for those who print in grey.
_LOOKS: dict[str, dict[str, Any]] = {
    "lookahead": {"color": "#000000", "marker": "*"},
    "cdf-variance": {"color": "#0072B2", "marker": "o"},
    "pdf-mean": {"color": "#D55E00", "marker": "s"},
    "pdf-variance": {"color": "#009E73", "marker": "^"},
    "random": {"color": "#CC79A7", "marker": "D"},
}
_MARKS: dict[str, Any] = {"markersize": 3, "markevery": 2}


def draw_comparison(comparison: Comparison, path: Path) -> None:
    """Save the three plots, side by side, as PNG, SVG or PDF."""
    save_figure(_figure(comparison), path)


@styled
def _figure(comparison: Comparison) -> Figure:
    figure = Figure(figsize=(8.6, 3.1), layout="constrained")
    plots = figure.subplots(1, 3, sharex=True)
    for draw, plot in zip((_errors, _wins, _removed), plots, strict=True):
        draw(plot, comparison)
        plot.set_xlabel("Runs")
        plot.grid()
    figure.legend(*plots[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.suptitle(label(_heading(comparison), 120))
    return figure


def _heading(comparison: Comparison) -> str:
    noise = comparison.noise_std
    runs = "raw simulator runs" if noise is None else f"Gaussian noise with ε = {noise:.3g}"
    return f"{comparison.name}: {count(comparison.starts, 'start')}, {runs}"


def _errors(plot: Axes, comparison: Comparison) -> None:
    for strategy in comparison.errors:
        errors, look = comparison.error(strategy), _LOOKS[strategy]
        mean, band = errors.mean(axis=0), 0.5 * errors.std(axis=0)
        name = "lookahead (adaptive surrogate)" if strategy == "lookahead" else strategy
        plot.plot(comparison.runs, mean, label=name, **look, **_MARKS)
        plot.fill_between(
            comparison.runs, mean - band, mean + band, color=look["color"], alpha=0.15, linewidth=0
        )
    plot.set(title="Error of the map, ±0.5σ", ylabel="Mean absolute error of p_sat", ylim=(0, None))


def _wins(plot: Axes, comparison: Comparison) -> None:
    for baseline in comparison.errors:
        if baseline != comparison.reference:
            plot.plot(
                comparison.runs, comparison.won_or_tied(baseline), **_LOOKS[baseline], **_MARKS
            )
    title = f"Starts that {comparison.reference} wins or ties"
    plot.set(title=title, ylabel="Share of starts", ylim=(-0.03, 1.03))
    plot.yaxis.set_major_formatter(PercentFormatter(1))


def _removed(plot: Axes, comparison: Comparison) -> None:
    styles: dict[str, Any] = {"top 5 %": "-", "top 10 %": ":"}
    for strategy in comparison.errors:
        for fall, style in zip(comparison.error_removed(strategy).T, styles.values(), strict=True):
            plot.plot(comparison.runs, fall, linestyle=style, **_LOOKS[strategy], **_MARKS)
    keys = [Line2D([], [], color="grey", linestyle=style) for style in styles.values()]
    plot.legend(keys, styles, loc="lower right", ncols=2)
    low, high = plot.get_ylim()
    plot.set_ylim(min(0, low - 0.1 * (high - low)), high)  # room for the key
    plot.set(title="Error removed by CDF variance", ylabel="Fall in error")
    plot.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def comparison_text(comparison: Comparison) -> str:
    """The figures at the end of the budget, with standard errors."""
    summary = comparison.summary()
    lines = [
        _heading(comparison),
        f"After {summary['runs']} runs. Gain and wins are those of {comparison.reference}.",
        "",
        f"{'Strategy':<14}{'Error':<20}{'Gain over it':<16}{'Won or tied':<13}Removed, 5 % (10 %)",
    ]
    for strategy, row in summary["strategies"].items():
        error = f"{row['error']:.4f} ± {row['error_standard_error']:.4f}"
        gain = f"{row['reference_gain']:z.0%} ± {row['reference_gain_standard_error']:.0%}"
        wins = f"{row['reference_won_or_tied']:.0%}"
        if strategy == comparison.reference:
            gain = wins = ""
        removed = "{:z.0%} ({:z.0%})".format(*row["error_removed"].values())
        lines.append(f"{strategy:<14}{error:<20}{gain:<16}{wins:<13}{removed}")
    return "\n".join(lines).replace(" ± nan%", " " * 7).replace(" ± nan", " " * 6)
