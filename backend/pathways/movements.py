"""Episodes of reduced movements. Each further one raises the risk, so they are counted."""

from datetime import datetime, time, timedelta

from backend.care.models.observations import Symptom
from backend.pathways.table import PathwayCode
from backend.patients.models import Patient

# Our own choice. Reports within this time of an episode's first are about that episode.
SAME_EPISODE = timedelta(hours=24)
# She is put on the pathway once she has been seen, which may be entered some days after her report.
ENTERED_WITHIN = timedelta(days=3)


def movement_episodes(patient: Patient) -> list[datetime]:
    """Return when each began, in her ongoing pregnancy. A start of the pathway may tell of an unreported one."""
    pregnancy = patient.latest_pregnancy
    if pregnancy is None or pregnancy.ended_on:
        return []
    since = datetime.combine(pregnancy.first_day, time(), patient.clinic.zone)
    checks = patient.symptom_checks.filter(taken_at__gte=since).values_list("taken_at", "symptoms")
    reports = [at for at, symptoms in checks if Symptom.LESS_MOVEMENT in symptoms]
    starts = [
        hers.created_at
        for hers in patient.pathways.all()
        if hers.code == PathwayCode.REDUCED_MOVEMENTS and hers.is_counted and hers.pregnancy == pregnancy
    ]
    unreported = [
        start for start in starts if not any(start - ENTERED_WITHIN <= at <= start for at in reports)
    ]
    episodes: list[datetime] = []
    for at in sorted(reports + unreported):
        if not episodes or at - episodes[-1] >= SAME_EPISODE:
            episodes.append(at)
    return episodes
