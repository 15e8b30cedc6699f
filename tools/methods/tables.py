"""Markdown for the page of the published methods' figures."""

import textwrap
from collections.abc import Iterable, Sequence

from processing.evaluation.scoring import Score


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [f"| {' | '.join(map(str, cells))} |" for cells in (headings, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(headings), *lines[1:]])


def joined(*parts: str) -> str:
    """Return the parts as blocks of a page. Tables and code stay as they are, and prose is wrapped."""
    blocks = (
        part if part.startswith(("|", "`" * 3)) else textwrap.fill(part, 120, break_on_hyphens=False)
        for part in parts
    )
    return "\n\n".join(blocks) + "\n"


def pooled(scores: Iterable[Score]) -> str:
    """Return sensitivity and precision over all the beats."""
    total = sum(scores, Score())
    shares = total.sensitivity, total.positive_predictivity
    return " / ".join("-" if share is None else f"{share:.2f}" for share in shares)
