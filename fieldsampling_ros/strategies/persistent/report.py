"""How the belief of `persistent` drifted, and the paper's measures of the mission."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from fieldsampling_ros.agents.mission import SERVER, number_of
from fieldsampling_ros.formats.figures import COLOURS, GREY, INK, panels, style_axes
from fieldsampling_ros.formats.numerals import rounded
from fieldsampling_ros.formats.page import Section
from fieldsampling_ros.results.run import Run
from fieldsampling_ros.strategies.persistent.divergence import TrueDistribution
from fieldsampling_ros.strategies.persistent.messages import Belief

_TITLE = "Belief about the field"
_TEXT = (
    "The team's estimate of the field's covariance after each sensing cycle, with bands of two "
    "standard deviations. Few effective particles mean that a cycle's readings were unexpected."
)
_KL_TEXT = " The KL divergence is small where the samples are typical of the whole true field."
_FEWEST_SAMPLES = 40  # to fit a mixture to


def section(run: Run) -> Section:
    histories: defaultdict[str, list[Belief]] = defaultdict(list)
    for sender, belief in run.folder.gather_findings(Belief):
        if belief.reading_scale > 0:
            histories[sender].append(belief)
    beliefs = sorted((b for each in histories.values() for b in each), key=lambda b: b.step)
    if not beliefs:
        text = "No tour had ended with readings that vary, so nothing was learnt. Allow more steps."
        return Section(_TITLE, text, summary={"belief": {"adaptations": 0}})
    lengths = run.area.extent * np.exp(beliefs[-1].mixture.mean[2:])
    figures: dict[str, Any] = {
        "adaptations": len(beliefs),
        "with_mcmc": sum(belief.used_mcmc for belief in beliefs),
        "effective_percent": float(np.mean([belief.effective_percent for belief in beliefs])),
        "lengths": lengths.tolist(),
    }
    table: list[tuple[str, object]] = [
        ("Adaptations", f"{len(beliefs)}, of which {figures['with_mcmc']} needed MCMC"),
        ("Effective particles, on average", f"{figures['effective_percent']:.0f}%"),
        ("Last lengths along x and y", f"{rounded(lengths[0])} m, {rounded(lengths[1])} m"),
    ]
    divergences = _divergences(run)
    table += [(f"KL divergence, {who}", f"{value:.3g}") for who, value in divergences.items()]
    summary = {"belief": figures} | ({"kl_divergence": divergences} if divergences else {})
    text = _TEXT + _KL_TEXT if divergences else _TEXT
    return Section(_TITLE, text, figures=[_drift(run, histories)], table=table, summary=summary)


def _divergences(run: Run) -> dict[str, float]:
    """The KL divergence of the team's samples and of each robot's, if the truth is known."""
    if run.truth is None:
        return {}
    samples = run.samples
    truth = TrueDistribution(run.truth, run.area, samples.times.min(), run.end_time)
    rows = np.column_stack([samples.points, samples.values])
    sets = {"team": rows}
    sets |= {f"robot_{n}": rows[samples.robots == n] for n in np.unique(samples.robots)}
    enough = [who for who in sets if len(sets[who]) >= _FEWEST_SAMPLES]
    return {who: truth.divergence_of(sets[who]) for who in enough}


def _drift(run: Run, histories: dict[str, list[Belief]]) -> Figure:
    figure, (along_x, along_y, deviations, effective) = panels(2, 2, 0.5)
    extent = run.area.extent
    for sender, beliefs in sorted(histories.items()):
        colour = INK if sender == SERVER else COLOURS[(number_of(sender) - 1) % len(COLOURS)]
        beliefs = sorted(beliefs, key=lambda belief: belief.step)
        steps = np.array([belief.step for belief in beliefs])
        units = np.array([[b.reading_scale, b.reading_scale, extent, extent] for b in beliefs])
        centres = units * np.exp([belief.mixture.mean for belief in beliefs])
        factors = np.exp([2 * belief.mixture.std for belief in beliefs])
        lows, highs = centres / factors, centres * factors
        for i, axes in enumerate((deviations, deviations, along_x, along_y)):
            style = ":" if i == 1 else ".-"  # The noise is dotted.
            axes.semilogy(steps, centres[:, i], style, color=colour, linewidth=1, markersize=3)
            axes.fill_between(steps, lows[:, i], highs[:, i], color=colour, alpha=0.1, lw=0)
        percents = np.array([belief.effective_percent for belief in beliefs])
        rescued = [belief.used_mcmc for belief in beliefs]
        effective.plot(steps, percents, ".", color=colour, label=sender.replace("_", " "))
        effective.plot(steps[rescued], percents[rescued], "o", color=colour, fillstyle="none")
    for threshold in (run.options.stable_percent, run.options.optimum_percent):
        effective.axhline(threshold, color=GREY, linewidth=0.7, linestyle="--")
    effective.set_ylim(-4, 104)
    if len(histories) <= len(COLOURS):
        effective.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=7, frameon=False)
    for axes in (along_x, along_y, deviations):
        axes.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
        axes.minorticks_off()
    style_axes(along_x, "Length along x", "step", "m")
    style_axes(along_y, "Length along y", "step", "m")
    style_axes(deviations, "Deviation of the field, and of the noise (dotted)", "step", "value")
    style_axes(effective, "Effective particles (circled: MCMC ran)", "step", "%")
    return figure
