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
from backend.reports.reads import FOR_A_DOCTOR, awaited_by, role_of, standing_reads
from backend.reports.seen import Seen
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
    own = next((read for read in reads if read.reader_id == user.pk), None)
    is_changed = bool(reports) and reports[0].revision != seen["seen_revision"]

    filled = assessment.proposed_values(recording, proposal)
    earlier: Read | Report | None = own or (reads[-1] if awaited == Awaited.COUNTERSIGNATURE else None)
    if reports and not reads:
        earlier = reports[0]
    is_outdated = earlier and earlier.analysis_id != recording.analysis_id
    if filled and earlier and earlier.classification:
        # Grades that were given on another analysis, or before a mark, give way to the program's new ones.
        kept = ["indication"] if is_outdated or (is_changed and not reads) else STRUCTURE
        filled |= {name: getattr(earlier, name) for name in kept}
    form: Any = sent or ReportForm(initial=_initial(filled, draft, earlier))
    if not may_ask_for_another(recording):
        form.fields["next_step"].choices = [step for step in NextStep.choices if step[0] != NextStep.REPEAT]

    is_blind = awaited not in FOR_A_DOCTOR and own is None
    alerts = list(recording.patient.alerts.open().order_by("level"))
    is_midwife = clinic.needs_countersignature and role_of(user, clinic) == MemberRole.MIDWIFE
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
        "has_own_read": own is not None,
        "may_wait": proposal is not None and (clinic.needs_second_reader or is_midwife),
        "most_urgent_alert": alerts[0] if alerts else None,
        "open_alert_count": len(alerts),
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
