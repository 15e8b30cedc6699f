"""What the worklist shows of units."""

from dataclasses import dataclass
from uuid import UUID

from django.conf import settings
from django.db.models import Case, When

from backend.accounts.models import User
from backend.patients.models import Patient
from devices.ingest.models import Stream
from devices.live.status import StreamStatus, recording_now
from devices.registry.models import Loan
from devices.registry.models.hardware import Purpose

MOST_WAITING = 20


@dataclass(frozen=True)
class Units:
    recording_now: list[StreamStatus]
    waiting: list[Stream]
    """The most pressing of the streams that hold data with no patient."""
    waiting_count: int
    demo_patient: Patient | None

    @property
    def patient_ids(self) -> list[UUID]:
        return [s.stream.recording.patient_id for s in self.recording_now if s.stream.recording]


def units_for(doctor: User) -> Units:
    waiting = Stream.objects.waiting_for(doctor).select_related("unit").most_pressing_first()
    loans = Loan.objects.treated_by(doctor).open().filter(unit__model__purpose=Purpose.SENSOR)
    # The visitor has this patient's login, and so can watch from both sides.
    hers_first = Case(When(patient__user__email=f"patient@{settings.DEMO_DOMAIN}", then=0), default=1)
    loan = loans.order_by(hers_first, "patient__created_at").first() if settings.IS_DEMO else None
    return Units(
        recording_now(Patient.objects.treated_by(doctor)),
        list(waiting[:MOST_WAITING]),
        waiting.count(),
        loan.patient if loan else None,
    )
