"""The sections of a run's report that are about its map."""

from collections.abc import Iterator

import yaml

from fieldsampling_ros.formats.model_keys import model_to_keys
from fieldsampling_ros.formats.numerals import rounded
from fieldsampling_ros.formats.page import Section
from fieldsampling_ros.results.report.plots import against_truth
from fieldsampling_ros.results.run import Run


def map_sections(run: Run, overview: bytes) -> Iterator[Section]:
    """The map, with the PNG `overview`, and its error if the true field is known."""
    yield Section(
        "The map",
        "The uncertainty is that of the field, without known sensor noise. The mean is greyed out "
        "where no reading supports it. The curve shows the error of a map made from the readings "
        "up to each step.",
        [overview],
    )
    if run.true_values is not None:
        yield Section(
            "Against the truth",
            "The simulated field at the last step, in the colours of the mean. The robots knew "
            "only what they sampled of it. Coverage is the share of the area where it lies within "
            "the map's 95% interval.",
            [against_truth(run, run.true_values)],
        )


def model_section(run: Run) -> Section:
    """How the map was made."""
    if run.map.predictor is not None:
        return Section("Model", f"The map is the {run.scenario.strategy} strategy's own estimate.")
    model = run.model
    rows = [
        (
            "Correlation in space",
            f"{model.space.name}, fading out by {rounded(model.space.correlation_range, 4)} m",
        ),
        (
            "Correlation in time",
            f"{model.time.name}, fading out by {rounded(model.time.correlation_range, 4)} s"
            if model.time
            else "the field does not change",
        ),
        ("Noise and fine detail", f"{model.noise:.2g} of the field's variance"),
    ]
    if abs((stretch := model.anisotropy).ratio - 1) > 0.05:
        along = f"{stretch.angle:.0f}\N{DEGREE SIGN} from x"
        rows.append(("Anisotropy", f"{stretch.ratio:.2g} times farther along {along} than across"))
    notes = "".join(f"\n\n{note[0].upper()}{note[1:]}." for note in run.map.notes)
    if run.scenario.model_given:
        return Section("Model", f"As the scenario gives it.{notes}", table=rows)
    return Section(
        "Model",
        "Fitted to the samples. To use it in the next mission, put these keys in its scenario."
        + notes,
        table=rows,
        listing=yaml.safe_dump({"model": model_to_keys(model)}, default_flow_style=None),
    )
