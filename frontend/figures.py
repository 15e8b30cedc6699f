"""Hands a Plotly figure to a page."""

from typing import Any

from backend.base.wording import translate


def translated(figure: Any) -> Any:
    """Return the figure with its Messages in the active language."""
    if isinstance(figure, dict):
        return {key: translated(value) for key, value in figure.items()}
    if isinstance(figure, list) and figure and isinstance(figure[0], str | dict):
        return [translated(item) for item in figure]
    return translate(figure) if isinstance(figure, str) else figure
