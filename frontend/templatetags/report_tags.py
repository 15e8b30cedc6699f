from django import template

from backend.reports.assessment import structure_in_words
from backend.reports.reads import earlier_signatures

register = template.Library()
register.filter(structure_in_words)
register.filter(earlier_signatures)
