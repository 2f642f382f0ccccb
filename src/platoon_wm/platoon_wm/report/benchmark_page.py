"""The page of a benchmark."""

import re
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from platoon_wm.report.markup import Markup, document, picture, section, table, tag
from platoon_wm.report.style import FAINT, SERIES, dress, legend_outside, literal, new_figure
from platoon_wm.study import benchmark_tables as tables
from platoon_wm.study.benchmark import Benchmark
from platoon_wm.study.benchmark_tables import Card

_ACROSS = 4
_RAREST = 1e-4


def benchmark_page(benchmark: Benchmark) -> Markup:
    """The whole page."""
    summary, cards = benchmark.summary, benchmark.detectors
    parts = [
        section(
            "Overall",
            "Means and sums over the attacks. A step is that of the detector for all cars, on one core.",
            _table(tables.overall_table(list(cards)), "overall"),
        ),
        section(
            "ROC",
            "By message. A platoon receives hundreds of messages a second, so the second figure spreads out "
            "the low false positive rates, at which it must work.",
            picture(roc_figure(cards, False), "The ROC of each attack", "roc"),
            picture(roc_figure(cards, True), "The same on a logarithmic axis", "roc_log"),
        ),
    ]
    for card in cards:
        name = "attacks" if len(cards) == 1 else "attacks_" + re.sub(r"[^\w-]", "_", card["detector"])
        title = f"{card['detector']} on {card['scenario']}"
        parts.append(section(title, "", _table(tables.attack_table(card), name)))
    if len(recordings := tables.recording_table(list(cards))) > 1:
        note = "A platoon switches once, so a recording counts up to its first alarm."
        parts.append(section("Recordings", note, _table(recordings, "recordings")))
    parts.append(section("To run it again", "", tag("p", tag("code", summary["command"]))))
    return document(f"Benchmark on {summary['name']}", tables.conditions(summary), parts)


def _table(rows: list[list[str]], name: str) -> Markup:
    return table(rows[0], ([cell.replace(" (", "\n(") for cell in row] for row in rows[1:]), name)


def roc_figure(cards: Sequence[Card], logarithmic: bool) -> Figure:
    """A panel for each attack, with a curve for each detector."""
    attacks = list(cards[0]["attacks"])
    across, down = min(len(attacks), _ACROSS), -(-len(attacks) // _ACROSS)
    figure = new_figure(max(2.1 * across, 3.5), 2 * down + 0.7)
    panels = figure.subplots(down, across, squeeze=False).ravel()
    for index, (axes, attack) in enumerate(zip(panels, attacks, strict=False)):
        lowest = index + across >= len(attacks)
        dress(axes, attack, "false positive rate" * lowest, "true positive rate" * (index % across == 0))
        _draw_curves(axes, cards, attack, logarithmic, named=index == 0)
    for axes in panels[len(attacks) :]:
        axes.remove()
    legend_outside(figure, "lower center", columns=across)
    return figure


def _draw_curves(axes: Axes, cards: Sequence[Card], attack: str, logarithmic: bool, named: bool) -> None:
    chance = [_RAREST ** (1 - step / 40) for step in range(41)]
    axes.plot(chance, chance, color=FAINT, linewidth=0.7, linestyle=":")
    for order, card in enumerate(cards):
        roc = card["attacks"][attack]["roc"] or {"false_positive_rate": [], "true_positive_rate": []}
        axes.plot(
            [max(rate, _RAREST / 10 * logarithmic) for rate in roc["false_positive_rate"]],
            roc["true_positive_rate"],
            color=SERIES[order % len(SERIES)],
            linestyle=("-", "--", "-.")[order % 3],
            linewidth=1.2,
            label=literal(f" {card['detector']} on {card['scenario']}") if named else None,
        )
    axes.set_xscale("log" if logarithmic else "linear")
    axes.set(xlim=(_RAREST if logarithmic else -0.03, 1), ylim=(-0.03, 1.03))
