"""Bland-Altman plots: each estimate's error against the mean of it and its reference."""

from collections.abc import Mapping
from typing import Any

from backend.reports import colours
from frontend.charts import theme
from frontend.charts.theme import Figure
from processing.signals import Floats

ROW_PX, GAP_PX = 200, 70


def bland_altman(reference: Floats, predicted: Mapping[str, Floats]) -> Figure:
    """A row for each model, by its title; systolic on the left. For the command line, so in English."""
    plot_px = (ROW_PX + GAP_PX) * len(predicted) - GAP_PX
    data, titles, layout = [], [], {}
    domains = theme.stacked_domains(len(predicted), GAP_PX / plot_px)
    for row, (title, values) in enumerate(predicted.items()):
        for column, name in enumerate(("systolic", "diastolic")):
            panel = 2 * row + column
            y = theme.y_name(panel)
            on: dict[str, Any] = {"xaxis": y.replace("y", "x"), "yaxis": y}
            errors, means = (values - reference)[:, column], (values + reference)[:, column] / 2
            bias, reach = errors.mean(), 1.96 * errors.std(ddof=1)
            data.append(
                theme.dots(
                    colours.FETAL, x=theme.numbers(means, 1), y=theme.numbers(errors, 1), opacity=0.5, **on
                )
            )
            ends = theme.numbers([means.min(), means.max()], 1)
            for level, dash in ((bias, "solid"), (bias - reach, "dash"), (bias + reach, "dash")):
                data.append(
                    theme.line(colours.DANGER, 1, dash, x=ends, y=theme.numbers([level] * 2, 1), **on)
                )
            across = [0.54 * column, 0.46 + 0.54 * column]
            layout[theme.y_key(panel)] = theme.axis(
                "Estimate − reference", domain=domains[row], anchor=on["xaxis"]
            )
            layout["x" + theme.y_key(panel)[1:]] = theme.axis("Mean of both, mmHg", domain=across, anchor=y)
            text = f"{title}, {name}: {bias:+.1f} ({bias - reach:+.1f} to {bias + reach:+.1f}) mmHg"
            titles.append(theme.panel_title(text, y) | {"x": across[0]})
    margin = {"l": 60, "r": 16, "t": 30, "b": 50}
    return theme.figure(data, height=plot_px + 80, margin=margin, annotations=titles, **layout)
