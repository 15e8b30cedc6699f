"""Withholds the figures that could point to one woman, for a reader who may see no patient."""

from dataclasses import replace

from backend.clinical.monthly.figures import Figure, Section

FEWEST_WOMEN = 5


def without_small_numbers(section: Section, *, is_month_over: bool, women_in_care: int) -> Section:
    """A clinical figure waits for the month's end: read day after day, it would give away each birth."""
    shown = [figure for figure in section.figures if _is_safe(figure, section, is_month_over)]
    if 0 < women_in_care < FEWEST_WOMEN:
        shown = []  # Which figures are zero would tell of each woman's gestation, or of her severe pressure.
    if section.adds_up:
        shown.sort(key=lambda figure: figure.women_counted)
        while shown and _is_rest_small(section, shown):
            shown.pop(0)
    return replace(section, figures=[each if each in shown else _withheld(each) for each in section.figures])


def _is_safe(figure: Figure, section: Section, is_month_over: bool) -> bool:
    if not section.is_clinical:
        return figure.of == 0 or figure.women >= FEWEST_WOMEN
    # None and all tell of each woman just as one does.
    return is_month_over and min(figure.women_counted, figure.women_not_counted) >= FEWEST_WOMEN


def _is_rest_small(section: Section, shown: list[Figure]) -> bool:
    hidden = [figure.women_counted for figure in section.figures if figure not in shown]
    return bool(hidden) and sum(hidden) < FEWEST_WOMEN


def _withheld(figure: Figure) -> Figure:
    return Figure(figure.code, figure.label, figure.unit, value=None, count=None, of=None, women=0)
