"""How the belief of `persistent` drifted, and the paper's measures of the mission."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from ...strategies.mission import SERVER, number_of
from ...strategies.persistent.measures import TrueDistribution
from ...strategies.persistent.messages import Belief
from ..page import Section
from ..plots import COLOURS, GREY, INK, dress, panels

if TYPE_CHECKING:
    from ..run import Run

_TITLE = "Belief about the field"
_TEXT = (
    "What the team took the field's covariance to be after each sensing cycle, with bands of two "
    "standard deviations. Few effective particles mean that a cycle's readings surprised it."
)
_KL_TEXT = " The KL divergence is small where the samples are typical of the whole true field."
_FEWEST_SAMPLES = 40  # to fit a mixture to


def section(run: Run) -> Section | None:
    if run.scenario.strategy != "persistent":
        return None
    histories: defaultdict[str, list[Belief]] = defaultdict(list)
    for sender, _, belief in run.messages(Belief):
        if belief.reading_scale > 0:
            histories[sender].append(belief)
    beliefs = sorted((b for each in histories.values() for b in each), key=lambda b: b.step)
    if not beliefs:
        text = "No tour had ended with readings that vary, so nothing was learnt. Allow more steps."
        return Section(_TITLE, text, summary={"belief": {"adaptations": 0}})
    lengths = run.scenario.area.extent * np.exp(beliefs[-1].mixture.mean[2:])
    figures: dict[str, Any] = {
        "adaptations": len(beliefs),
        "with_mcmc": sum(belief.used_mcmc for belief in beliefs),
        "effective_percent": float(np.mean([belief.effective_percent for belief in beliefs])),
        "lengths": lengths.tolist(),
    }
    table: list[tuple[str, object]] = [
        ("Adaptations", f"{len(beliefs)}, of which {figures['with_mcmc']} needed MCMC"),
        ("Effective particles, on average", f"{figures['effective_percent']:.0f}%"),
        ("Last lengths along x and y", f"{lengths[0]:.3g} m, {lengths[1]:.3g} m"),
    ]
    divergences = _divergences(run)
    table += [(f"KL divergence, {who}", f"{value:.3g}") for who, value in divergences.items()]
    summary = {"belief": figures} | ({"kl_divergence": divergences} if divergences else {})
    text = _TEXT + _KL_TEXT * bool(divergences)
    return Section(_TITLE, text, figures=[_drift(run, histories)], table=table, summary=summary)


def _divergences(run: Run) -> dict[str, float]:
    """Of the team's samples and of each robot's, where the truth is known."""
    if run.truth is None:
        return {}
    samples = run.samples
    truth = TrueDistribution(run.truth, run.scenario.area, samples.time.min(), run.end_time)
    rows = np.column_stack([samples.points, samples.value])
    sets = {"team": rows} | {
        f"robot_{n}": rows[samples.robot == n] for n in np.unique(samples.robot)
    }
    return {
        who: truth.divergence_of(own) for who, own in sets.items() if len(own) >= _FEWEST_SAMPLES
    }


def _drift(run: Run, histories: dict[str, list[Belief]]) -> Figure:
    figure, (along_x, along_y, deviations, effective) = panels(2, 2, 0.5)
    extent = run.scenario.area.extent
    for sender, beliefs in sorted(histories.items()):
        colour = INK if sender == SERVER else COLOURS[(number_of(sender) - 1) % len(COLOURS)]
        beliefs = sorted(beliefs, key=lambda belief: belief.step)
        steps = np.array([belief.step for belief in beliefs])
        units = np.array([[b.reading_scale, b.reading_scale, extent, extent] for b in beliefs])
        centres = units * np.exp([belief.mixture.mean for belief in beliefs])
        factors = np.exp([2 * belief.mixture.std for belief in beliefs])
        charts = (deviations, deviations, along_x, along_y)
        for axes, style, centre, factor in zip(
            charts, (".-", ":", ".-", ".-"), centres.T, factors.T, strict=True
        ):
            axes.semilogy(steps, centre, style, color=colour, linewidth=1, markersize=3)
            axes.fill_between(
                steps, centre / factor, centre * factor, color=colour, alpha=0.1, lw=0
            )
        percents = np.array([belief.effective_percent for belief in beliefs])
        rescued = [belief.used_mcmc for belief in beliefs]
        effective.plot(steps, percents, ".", color=colour, label=sender.replace("_", " "))
        effective.plot(steps[rescued], percents[rescued], "o", color=colour, fillstyle="none")
    options = run.scenario.plan.options
    for threshold in (options.stable_percent, options.optimum_percent):
        effective.axhline(threshold, color=GREY, linewidth=0.7, linestyle="--")
    effective.set_ylim(-4, 104)
    if len(histories) <= len(COLOURS):
        effective.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=7, frameon=False)
    for axes in (along_x, along_y, deviations):
        axes.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
        axes.minorticks_off()
    dress(along_x, "Length along x", "step", "m")
    dress(along_y, "Length along y", "step", "m")
    dress(deviations, "Deviation of the field, and of the noise (dotted)", "step", "value")
    dress(effective, "Effective particles (ringed: MCMC ran)", "step", "%")
    return figure
