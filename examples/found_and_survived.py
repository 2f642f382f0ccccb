"""Draws the README's picture: one lie and the same noise, without the defence and with it.

python examples/found_and_survived.py docs/images/found_and_survived.png
"""

import sys

from platoon_wm import api
from platoon_wm.report import run_charts
from platoon_wm.report.figure import save_png
from platoon_wm.report.style import dress, new_figure

ATTACK = {"attack": "consistent", "attack_size": -0.1, "attack_start": 10, "duration": 35}

bare = api.simulate("platoon", **ATTACK, detector="none", guard=False)
defended = api.simulate("platoon", **ATTACK)

figure = new_figure(11, 3.3)
panels = figure.subplots(1, 2, sharey=True)
for axes, run, title in zip(panels, (bare, defended), ("Undefended", "Defended"), strict=True):
    run_charts.draw_gaps(axes, run)
    dress(axes, title, "time (s)", "gap to the car ahead (m)" if run is bare else "")
    axes.set(xlim=(0, ATTACK["duration"]), ylim=(0, 1.25 * defended.gaps.max()))
    for line in axes.lines:
        line.set_linewidth(1.4)
    run_charts.label_events(axes, run)
    print(run.describe())
save_png(figure, sys.argv[1])
