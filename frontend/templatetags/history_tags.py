from typing import Any

from django import template
from django.core.paginator import Paginator
from django.db.models import QuerySet

from backend.identity.edit_wording import differences_in
from frontend.recordings.annotation_wording import what_it_says

register = template.Library()
register.filter("differences", differences_in)
register.filter(what_it_says)
PAGE_SIZE = 10


@register.inclusion_tag("components/history.html", takes_context=True)
def history(context: template.RequestContext, edits: QuerySet) -> dict[str, Any]:
    newest_first = edits.select_related("edited_by").order_by("-created_at")
    return {"page": Paginator(newest_first, PAGE_SIZE).get_page(context.request.GET.get("history"))}
