"""Gathers the review screen's report: what has been signed, what is awaited, and the form as it is filled in."""

from typing import Any

from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.base.wording import translate
from backend.clinics.models import MemberRole
from backend.recordings.models import Recording
from backend.reports import assessment, drafts
from backend.reports.advice import may_ask_for_another
from backend.reports.assessment import GRADED, STRUCTURE
from backend.reports.models import Awaited, Draft, Grade, NextStep, Read, Report
from backend.reports.reads import (
    FOR_A_DOCTOR,
    awaited_by,
    can_be_signed_next,
    is_waived,
    lapsed_reads,
    role_of,
    standing_reads,
)
from backend.reports.seen import Seen, is_annotated_since
from frontend.recordings.report_form import FILLED, ReportForm
from processing.review.features import Proposal
from processing.review.reviewed import Reviewed


def report_context(
    user: User, recording: Recording, result: Reviewed | None, seen: Seen, sent: Any
) -> dict[str, Any]:
    """``sent`` is the form that was refused, if one was."""
    draft, clinic = drafts.note_open(user, recording), recording.patient.clinic
    reports, reads = list(recording.reports.for_patient(recording.patient)), standing_reads(recording)
    awaited, proposal = awaited_by(reads), assessment.proposal_of(recording, result)
    lapsed = lapsed_reads(recording)
    own = next((read for read in (*reads, *lapsed) if read.reader_id == user.pk), None)
    has_own_read = own in reads
    is_changed = bool(reports) and reports[0].revision != seen["seen_revision"]

    filled = assessment.proposed_values(recording, proposal)
    earlier: Read | Report | None = own
    if awaited == Awaited.COUNTERSIGNATURE and not has_own_read:
        earlier = reads[-1]
    elif reports and not (reads or own):
        earlier = reports[0]
    if filled and earlier and earlier.classification:
        is_outdated = earlier.analysis_id != recording.analysis_id or (
            is_annotated_since(recording, earlier.created_at) if isinstance(earlier, Read) else is_changed
        )
        # Grades that were given on another analysis, or before a mark, give way to the program's new ones.
        kept = ["indication"] if is_outdated else STRUCTURE
        filled |= {name: getattr(earlier, name) for name in kept}
    if sent and result:  # The refusal may be of a new analysis or mark, which her next signature vouches for.
        sent = sent.refilled(filled)
    form: Any = sent or ReportForm(initial=_initial(filled, draft, earlier))
    if not may_ask_for_another(recording):
        form.fields["next_step"].choices = [step for step in NextStep.choices if step[0] != NextStep.REPEAT]

    is_blind = awaited not in FOR_A_DOCTOR and not has_own_read
    alerts = list(recording.patient.alerts.open().order_by("level"))
    is_doctor = bool(reads or clinic.needs_countersignature) and role_of(user, clinic) == MemberRole.DOCTOR
    has_last_word = is_doctor and awaited in FOR_A_DOCTOR
    may_wait = clinic.needs_second_reader or bool(reads) or (clinic.needs_countersignature and not is_doctor)
    return {
        "reports": reports,
        "is_changed_since_signing": is_changed,
        "draft": draft,
        "report_form": form,
        "grades": [(form[name], _note(proposal, name)) for name in GRADED if name in form.fields],
        "plans": {grade: str(plan) for grade, plan in assessment.PLANS.items()},
        "against_carrying_on": assessment.against_carrying_on(recording, result),
        "awaited": awaited,
        # The second reader is shown nothing of the first reading.
        "reads": [] if is_blind else [read for read in reads if not _is_told_by(read, reports)],
        "first_reader": reads[0].signer if reads and is_blind else "",
        "has_own_read": has_own_read,
        "has_last_word": has_last_word,
        "is_waived": is_waived(clinic, awaited),
        "lacks_signer": bool(reads) and not can_be_signed_next(reads[-1]),
        "is_annotated_since_read": bool(reads) and is_annotated_since(recording, reads[0].created_at),
        "lapsed_readers": ", ".join(dict.fromkeys(read.signer for read in lapsed)),
        "finished_reads": list(Read.objects.filter(report__in=reports).order_by("created_at")),
        "may_wait": proposal is not None and may_wait and not has_last_word,
        "most_urgent_alert": alerts[0] if alerts else None,
        "open_alert_count": len({alert.item_id for alert in alerts}),
    }


def _is_told_by(read: Read, reports: list[Report]) -> bool:
    """Whether the preliminary report on the page says all that the read does."""
    return bool(reports and reports[0].classification) and reports[0].signed_at == read.created_at


def _initial(filled: dict[str, str], draft: Draft, earlier: Read | Report | None) -> dict[str, str]:
    initial = filled | {FILLED % name: value for name, value in filled.items()}
    if draft.saved_at:
        initial |= {name: value for name in filled if (value := getattr(draft, name))}
        return initial | {name: getattr(draft, name) for name in ReportForm.base_fields}
    return initial | ({"findings": earlier.findings, "message": earlier.message} if earlier else {})


def _note(proposal: Proposal | None, name: str) -> str:
    """It stays beside the box, whatever she chooses there."""
    if proposal is None:
        return ""
    grade = Grade(proposal.grades.get(name, proposal.classification)).label
    said = _("The program: %(grade)s") % {"grade": str(grade).lower()}
    return f"{said} ({translate(proposal.evidence[name])})" if name in proposal.evidence else said
