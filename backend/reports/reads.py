"""Which signature a trace still waits for, in a clinic that wants a second reader or a countersignature.

Until the last one, each signature is a Read, which the patient does not see, and the recording still awaits review.
"""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet, Subquery, Value
from django.db.models.functions import Coalesce
from django.utils import formats, timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.clinics.models import Clinic, MemberRole, Membership
from backend.notifications.models import Notice
from backend.notifications.notify import notify_staff
from backend.patients.cover import grant_cover
from backend.patients.duty import answering, care_team, doctors_to_ask
from backend.recordings.models import Recording, RecordingQuerySet
from backend.reports.models import URGENT_STEPS, Awaited, Grade, NextStep, Read, Report, with_role

FOR_A_DOCTOR = (Awaited.COUNTERSIGNATURE, Awaited.DECISION)


def _unfinished(recording: Any, patient: Any) -> QuerySet[Read]:
    """What was signed for another patient, before a move, is left out."""
    reads = Read.objects.filter(recording=recording, patient=patient, report=None, replaced_at=None)
    return reads.order_by("created_at")


def standing_reads(recording: Recording) -> list[Read]:
    """Return those of the present analysis, oldest first."""
    return list(_unfinished(recording, recording.patient_id).filter(analysis=recording.analysis_id))


def lapsed_reads(recording: Recording) -> list[Read]:
    """Return those of an earlier analysis. They are no signatures, but the alarm that one raised still holds."""
    return list(_unfinished(recording, recording.patient_id).exclude(analysis=recording.analysis_id))


def awaited_by(reads: Sequence[Read]) -> Awaited | None:
    return Awaited(reads[-1].awaits) if reads else None


def with_reads(recordings: RecordingQuerySet, user: User) -> RecordingQuerySet:
    """Add ``awaited`` (an Awaited, or ""), ``is_read_as_urgent`` and ``is_for_others`` than this user to sign."""
    reads = _unfinished(OuterRef("pk"), OuterRef("patient")).filter(analysis=OuterRef("analysis"))
    # A trace that was read as urgent is so whoever's it turns out to be.
    unfinished = Read.objects.filter(recording=OuterRef("pk"), report=None, replaced_at=None)
    urgent = unfinished.filter(Q(classification=Grade.ABNORMAL) | Q(next_step__in=URGENT_STEPS))
    preliminary = Report.objects.current().filter(recording=OuterRef("pk")).exclude(awaits="")
    as_doctor = Membership.objects.filter(
        user=user, clinic=OuterRef("patient__clinic"), role=MemberRole.DOCTOR, ended_at=None
    )
    return recordings.annotate(
        awaited=Coalesce(Subquery(reads.order_by("-created_at").values("awaits")[:1]), Value("")),
        is_read_as_urgent=Exists(urgent) | Exists(preliminary),
    ).annotate(
        is_for_others=Q(
            Exists(reads.filter(reader=user)),
            awaited=Awaited.SECOND_READER,
            patient__clinic__needs_second_reader=True,
        )
        | Q(~Exists(as_doctor), awaited=Awaited.DECISION)
        | Q(
            ~Exists(as_doctor), awaited=Awaited.COUNTERSIGNATURE, patient__clinic__needs_countersignature=True
        )
    )


def role_of(user: User, clinic: Clinic) -> MemberRole:
    return MemberRole.DOCTOR if clinic.members(MemberRole.DOCTOR).contains(user) else MemberRole.MIDWIFE


def is_waived(clinic: Clinic, awaited: str | None) -> bool:
    """Whether the clinic has since stopped asking for it. A disagreement stands while a doctor could settle it."""
    if awaited == Awaited.DECISION:
        return not (clinic.needs_second_reader or clinic.members(MemberRole.DOCTOR).exists())
    if awaited == Awaited.COUNTERSIGNATURE:
        return not clinic.needs_countersignature
    return awaited == Awaited.SECOND_READER and not clinic.needs_second_reader


def lacks_signers(clinic: Clinic) -> bool:
    """Whether its settings can ask for a signature that nobody there could give."""
    if not (clinic.needs_second_reader or clinic.needs_countersignature):
        return False
    is_alone = clinic.needs_second_reader and clinic.clinicians().count() < 2
    return is_alone or not clinic.members(MemberRole.DOCTOR).exists()


def can_be_signed_next(read: Read) -> bool:
    clinic = read.patient.clinic
    if read.awaits == Awaited.SECOND_READER:
        return clinic.clinicians().exclude(pk=read.reader_id).exists()
    return clinic.members(MemberRole.DOCTOR).exists()


def next_awaited(
    clinic: Clinic, earlier: Sequence[Read], new: Read, *, is_readable: bool, was_abnormal: bool
) -> Awaited | None:
    """Return what must follow this read, or None if it ends the review.

    ``was_abnormal`` says whether the program or an earlier signer has classed the trace so.
    """
    waited = awaited_by(earlier)
    if waited == Awaited.DECISION and is_waived(clinic, waited):
        return None
    if waited in FOR_A_DOCTOR and not is_waived(clinic, waited):
        # The reads are open to all by now, so nobody can settle it by changing hers.
        return None if new.reader_role == MemberRole.DOCTOR else waited
    others = [read for read in earlier if read.reader_id != new.reader_id]
    if any(not _agrees(new, read) for read in others):
        return Awaited.DECISION
    # A trace that shows nothing gives no second reader anything to read, and she must be asked for another.
    if clinic.needs_second_reader and not others and (is_readable or new.next_step == NextStep.CONTINUE):
        return Awaited.SECOND_READER
    has_doctor = any(read.reader_role == MemberRole.DOCTOR for read in (*others, new))
    # A midwife who calls an abnormal trace normal needs a doctor most of all.
    is_abnormal = was_abnormal or new.classification == Grade.ABNORMAL
    if clinic.needs_countersignature and not has_doctor and is_abnormal:
        return Awaited.COUNTERSIGNATURE
    return None


def urgency_of(next_step: str) -> int:
    return NextStep.values.index(next_step)


def _agrees(second: Read, first: Read) -> bool:
    """The second reader's advice is the one that is sent, so it may not be the milder."""
    is_milder = urgency_of(second.next_step) < urgency_of(first.next_step)
    return second.classification == first.classification and not is_milder


def ask_for_next_signature(read: Read) -> None:
    """Tell the likeliest person, and open the record to her: the patient's own team may hold nobody else."""
    patient = read.patient
    able = doctors_to_ask(patient)
    if read.awaits == Awaited.SECOND_READER:
        able = [*answering(patient), *care_team(patient), *able, *patient.clinic.clinicians()]
    asked = [user for user in able if user != read.reader][:1]
    grant_cover(patient, asked, read.recording_id, by=read.reader)
    notify_staff(patient.clinic, asked, Notice.WORK, f"/recordings/{read.recording_id}/")


def earlier_signatures(report: Report) -> list[str]:
    """Return a sentence for each reader before the report's signer. Times are in the active zone."""
    return [
        _("Read by %(name)s, %(time)s: %(grade)s.")
        % {
            "name": with_role(read["name"], read["role"]),
            "time": formats.date_format(
                timezone.localtime(datetime.fromisoformat(read["signed_at"])), "j E Y, H:i"
            ),
            "grade": dict(Grade.choices).get(read["classification"], "–"),
        }
        for read in report.earlier_reads
    ]
