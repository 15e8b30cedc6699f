from django import template

from backend.jobs import status

register = template.Library()


@register.simple_tag
def delays() -> dict[str, int]:
    """For each kind of work that is overdue, by how many minutes."""
    ages_s = {queue.name: queue.oldest_age_s for queue in status.queues() if queue.is_stale}
    late_s = {
        "analysis": max(ages_s.get("analysis", 0), ages_s.get("long-analysis", 0)),
        "live": ages_s.get("live", 0),
        "notifications": max(ages_s.get(name, 0) for name in ("pages", "urgent-mail", "mail")),
        "rounds": max((one.age_s for one in status.periodic_tasks() if one.is_stale), default=0),
    }
    return {name: int(age_s // 60) for name, age_s in late_s.items()}
