from django import template

from backend.pathways.current import advice_for, current_pathways, needs_postnatal_pressure
from backend.pathways.movements import movement_episodes
from frontend.pathways.plan import is_asked_nothing, limit_lines, schedule_lines, unmet

register = template.Library()
for function in (
    advice_for,
    current_pathways,
    limit_lines,
    movement_episodes,
    needs_postnatal_pressure,
    is_asked_nothing,
    unmet,
):
    register.filter(function)
register.simple_tag(schedule_lines)
