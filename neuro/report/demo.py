"""The report of `neuro demo`: the cohort and the backends, then the report of `classify`."""

from pathlib import Path
from shlex import quote
from typing import Any

from matplotlib.figure import Figure

from neuro.analysis.windows import span_name
from neuro.brain.cohort import DEFAULT_EFFECTS, DEFAULT_GROUPS
from neuro.report.classify import classify_page
from neuro.report.compare import add_fidelity, summary
from neuro.report.page import Page
from neuro.report.style import colour, new_figure
from neuro.studies.demo import NEW_PEOPLE, PEOPLE, Demo

SIMULATED = "The data are simulated, so these scores say nothing about real people."


def demo_page(result: Demo, commands: list[str]) -> Page:
    """The whole report. It ends with `commands` to try next."""
    classified = classify_page(result.classification)
    page = Page(
        "Demo on a simulated cohort",
        f"{SIMULATED} {classified.lead} {summary(result.comparison)}",
        tables=classified.tables,
        drawings=classified.drawings,
    )
    page.warnings([*result.comparison.cautions, *result.unavailable.values()])
    page.heading("The simulated cohort")
    planted = " and ".join(
        f"{source.group} people have a {source.frequency:g} Hz burst beneath {source.site} at "
        f"{span_name(*source.window)}"
        for source in DEFAULT_EFFECTS
    )
    page.text(
        f"Three groups of {PEOPLE} simulated people, with one 32-channel ERP each. Everyone has "
        f"P1, N1 and P3 waves and 1/f noise from dipoles in a spherical head. Also, {planted}."
    )
    page.figure(_sources_figure(result.cohort), "Group means; the planted windows are shaded.")
    add_fidelity(page, result.comparison)
    page.text(
        f"The backends ran on {3 * NEW_PEOPLE} more simulated people, whom the model never saw. "
        "No chip was used: loihi2 and spinnaker2 are emulated. `neuro backends` lists the others."
    )
    page.blocks += classified.blocks
    page.heading("What to try next")
    page.items(commands)
    return page


def next_commands(cohort: Path, model: Path) -> list[str]:
    """Commands that work on the files that the demo wrote."""
    data, fitted = quote(str(cohort)), quote(str(model))
    return [
        f"neuro connectivity {data} --label group --subject subject --out demo-connectivity",
        f"neuro compare {fitted} {data} --backends fused,loihi2 --out demo-compare",
        f"neuro deploy {fitted} --target loihi2 --out demo-deploy",
    ]


def _sources_figure(cohort: Any) -> Figure:
    figure, axes = new_figure(1, len(DEFAULT_EFFECTS), (9, 2.8), sharey=True)
    for source, axis in zip(DEFAULT_EFFECTS, axes, strict=True):
        microvolts = 1e6 * cohort.get_data([source.site])[:, 0]
        for index, group in enumerate(DEFAULT_GROUPS):
            mean = microvolts[cohort.metadata["group"] == group].mean(axis=0)
            axis.plot(1000 * cohort.times, mean, color=colour(index), label=group)
        axis.axvspan(*(1000 * edge for edge in source.window), color="#eeeeee", zorder=0)
        axis.set(title=source.site, xlabel="ms")
    axes[0].set_ylabel("\N{MICRO SIGN}V")
    axes[-1].legend(frameon=False)
    return figure
