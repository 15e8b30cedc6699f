"""Her visits, prescriptions and care team."""

from datetime import timedelta

from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone

from backend.care.models.plans import VisitState
from backend.clinics.models import MemberRole
from frontend.access import portal_of
from frontend.care.pages import open_own_record, page_of
from frontend.care.prescriptions import prescriptions_of
from frontend.patient.news import kept_fresh

# She must learn that a medicine was stopped without having to look among the past ones.
STOPPED_SHOWN_FOR = timedelta(days=14)


@portal_of(MemberRole.PATIENT)
@kept_fresh
def my_care(request: HttpRequest) -> HttpResponse:
    records = open_own_record(request, "care.read")
    patient, shown = records.open, request.GET.get("show")
    visits = patient.visits.select_related("doctor")
    # A cancelled visit stays in sight until its day is over: if it just vanished, she might still come.
    midnight = timezone.localtime().replace(hour=0, minute=0, second=0, microsecond=0)
    ahead = Q(starts_at__gte=midnight, state__in=[VisitState.PLANNED, VisitState.CANCELLED])
    ahead |= Q(needs_new_time=True)
    earlier = visits.exclude(ahead).filter(withdrawn_at=None)
    lately = timezone.now() - STOPPED_SHOWN_FOR
    current, over = prescriptions_of(patient)
    context: dict[str, object] = {"patient": patient, "records": records, "shown": shown}
    if shown in ("visits", "prescriptions"):
        past = earlier.order_by("-starts_at", "pk") if shown == "visits" else over
        return render(request, "care/my_past_care.html", context | {"page": page_of(request, past)})
    context |= {
        "visits": visits.filter(ahead).order_by("starts_at"),
        "has_past_visits": earlier.exists(),
        "prescriptions": current,
        "just_stopped": over.filter(Q(stopped_at__gte=lately) | Q(withdrawn_at__gte=lately)),
        "has_past_prescriptions": over.exists(),
        "doctors": patient.clinicians().select_related("profile"),
    }
    return render(request, "care/my_care.html", context)
