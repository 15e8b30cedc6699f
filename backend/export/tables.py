"""Which rows are a patient's. A test fails for a model that leads to Patient and is in neither list."""

from collections.abc import Callable
from dataclasses import dataclass

from django.db.models import Model, Q, QuerySet

from backend.accounts.models import User
from backend.alerts.models import Alert, Firing, Step
from backend.audit.models import AuditEntry
from backend.base.hooks import Hook
from backend.care.models.consent import Consent
from backend.care.models.contacts import Call, CallChange, Note, NoteReopening, SecondOpinion
from backend.care.models.measurements import Measurement
from backend.care.models.observations import Change, CuffImport, MisfiledReading, Reading, SymptomCheck
from backend.care.models.plans import Prescription, Visit, VisitChange
from backend.care.models.staff_work import StaffNote, Task, TaskChange
from backend.clinics.models import Team
from backend.endings.models import Baby, Birth, Discharge
from backend.identity.models import Invitation
from backend.lab.models import LabRun
from backend.pathways.models import PatientPathway, Schedule
from backend.patients.models import Cover, EmergencyAccess, Patient, PatientEdit, Pregnancy, PregnancyChange
from backend.pressure.calibrating import still_hers
from backend.pressure.models import PulseAnalysis
from backend.recordings.models import Analysis, Movement, OriginalFile, Recording, RecordingChange, SourceFlag
from backend.reports.models import Correction, Mark, Read, Report, Retraction


@dataclass(frozen=True)
class Table:
    name: str
    model: type[Model]
    hers: Callable[[Patient], Q]
    private_fields: tuple[str, ...] = ()
    """Secrets, and the server's own housekeeping."""

    def rows(self, patient: Patient) -> QuerySet:
        return self.model._base_manager.filter(self.hers(patient))


def by(path: str, **conditions: object) -> Callable[[Patient], Q]:
    return lambda patient: Q(**{path: patient.pk}, **conditions)


def _with_withdrawn(name: str, model: type[Model], *words: str) -> tuple[Table, Table]:
    """An entry that was made in error may tell of another woman, so it is listed without its words."""
    withdrawn = by("patient", withdrawn_at__isnull=False)
    return (
        Table(name, model, by("patient", withdrawn_at=None)),
        Table(f"withdrawn_{name}", model, withdrawn, (*words, "withdrawn_reason")),
    )


def _not_moved(patient: Patient) -> Q:
    """Withdrawn entries are given, marked. One that was moved tells of another woman."""
    return Q(patient=patient) & ~Q(withdrawal=Change.MOVED)


def _analyses(patient: Patient) -> Q:
    """The newest of each recording, and those signed on. An older one may have been made for another woman."""
    newest = Recording.objects.counted().filter(patient=patient).values("analysis")
    return Q(pk__in=newest) | Q(pk__in=Report.objects.for_patient(patient).values("analysis"))


def _on_her_analyses(patient: Patient) -> Q:
    return Q(analysis__in=Analysis.objects.filter(_analyses(patient)))


def _pulse_analyses(patient: Patient) -> Q:
    """A withdrawn one tells of another woman's pulse or cuff readings."""
    rows = patient.pulse_analyses.filter(_on_her_analyses(patient)).defer("trend")
    return Q(pk__in=[row.pk for row in still_hers(patient, rows)])


_of_her_recordings = by("recording__patient", recording__withdrawn_at=None)
ORIGINALS = Table("original_files", OriginalFile, _of_her_recordings, ("key",))
ANALYSES = Table(
    "analyses",
    Analysis,
    _analyses,
    ("job", "result_key", "result_sha256", "extracted_signals", "is_summary_stale"),
)
# A retracted report, like a withdrawn firing, tells of another woman's recording.
REPORTS = Table("reports", Report, by("patient", retraction=None), ("pdf_key", "trace_key", "trace_sha256"))
_LETTER_UPKEEP = ("letter", "letter_key", "letter_checked_at", "letter_loss")
DISCHARGES = Table("discharges", Discharge, by("patient", withdrawn_at=None), _LETTER_UPKEEP)
TABLES = (
    Table("account", User, lambda patient: Q(pk=patient.user_id), ("password", "session_epoch")),
    Table("patient", Patient, by("pk"), ("search_name", "search_phone")),
    Table("record_changes", PatientEdit, by("patient")),
    Table("care_team", Patient.care_team.through, by("patient")),
    Table("teams", Team, by("patients")),
    Table("team_links", Patient.teams.through, by("patient")),
    Table("covering_doctors", Cover, by("patient")),
    Table("emergency_accesses", EmergencyAccess, by("patient")),
    Table("invitations", Invitation, by("patient"), ("secret_sha256", "mail")),
    Table("pregnancies", Pregnancy, by("patient", withdrawn_at=None)),
    Table("pregnancy_changes", PregnancyChange, by("pregnancy__patient", pregnancy__withdrawn_at=None)),
    *_with_withdrawn("pathways", PatientPathway, "detail", "ended_reason"),
    *_with_withdrawn("births", Birth, "born_at", "mode"),
    Table("babies", Baby, by("birth__patient", birth__withdrawn_at=None)),
    DISCHARGES,
    Table(
        "withdrawn_discharges",
        Discharge,
        by("patient", withdrawn_at__isnull=False),
        (*_LETTER_UPKEEP, "ground", "follow_up", "carer", "carer_phone", "withdrawn_reason"),
    ),
    Table("schedules", Schedule, by("patient")),
    Table("readings", Reading, _not_moved, ("sender_key", "revision")),
    Table("cuff_imports", CuffImport, by("patient")),
    Table("misfiled_readings", MisfiledReading, by("patient")),
    Table("symptom_checks", SymptomCheck, _not_moved, ("sender_key",)),
    Table("measurements", Measurement, _not_moved, ("sender_key",)),
    *_with_withdrawn("consents", Consent, "note"),
    Table("recordings", Recording, by("patient", withdrawn_at=None), ("signals",)),
    Table("movements", Movement, _of_her_recordings),
    Table("recording_flags", SourceFlag, _of_her_recordings),
    # A doctor's reason for withdrawing one may name another woman.
    Table("recording_changes", RecordingChange, by("patient"), ("reason",)),
    ORIGINALS,
    ANALYSES,
    Table("marks", Mark, _on_her_analyses),
    Table("corrections", Correction, _on_her_analyses),
    Table("lab_runs", LabRun, _on_her_analyses, ("job", "result_key", "result_sha256")),
    Table("pulse_analyses", PulseAnalysis, _pulse_analyses, ("trend",)),
    REPORTS,
    # One that still awaits a second signature must not reach her this way.
    Table("report_reads", Read, by("report__patient", report__retraction=None)),
    Table("retractions", Retraction, by("report__patient")),
    Table("alerts", Alert, by("patient")),
    Table("alert_causes", Firing, by("alert__patient", withdrawn_at=None)),
    Table("alert_steps", Step, by("alert__patient")),
    *_with_withdrawn("messages", Note, "text"),
    Table("reopened_messages", NoteReopening, by("note__patient"), ("reason",)),
    *_with_withdrawn("calls", Call, "text"),
    Table("call_changes", CallChange, by("call__patient", call__withdrawn_at=None)),
    *_with_withdrawn("second_opinions", SecondOpinion, "question", "answer"),
    *_with_withdrawn("visits", Visit, "service", "notes", "meeting_url"),
    Table("visit_changes", VisitChange, by("visit__patient", visit__withdrawn_at=None)),
    *_with_withdrawn("prescriptions", Prescription, "instructions", "stopped_reason"),
    # Whoever holds her phone can fetch this copy, and these may speak of that person. The clinic gives the words.
    Table("staff_notes", StaffNote, by("patient"), ("text", "withdrawn_reason")),
    Table("staff_tasks", Task, by("patient"), ("text", "withdrawn_reason")),
    Table("staff_task_changes", TaskChange, by("task__patient"), ("reason",)),
    Table("access_log", AuditEntry, by("patient_id"), ("detail_json", "previous_hash", "hash")),
)
DEVICE_TABLES: Hook[list[Table]] = Hook()
# By label, since some are in layers above this one.
LEFT_OUT = {
    "reports.Draft": "A doctor's unsigned words are not part of the record.",
    "notifications.Notification": "It holds a fixed sentence and an address, and nothing about her health.",
    "recordings.StoreCheck": "It says only when the server next checks its own files.",
    "recordings.LostFile": "The export itself names each file that it could not include.",
    "ingest.Stream": "A unit's transfer. What it carried becomes her recording and readings, which are exported.",
    "ingest.Batch": "A part of such a transfer.",
    "ingest.Restoration": "It is about data that had no patient, and names none.",
    "ingest.HeldReading": "It is not yet known whose it is.",
    "live.LiveTrace": "It is provisional, and is thrown away once the recording has its analysis.",
    "live.Piece": "A part of such a trace.",
    "registry.Provenance": "It repeats Recording.source, which is exported.",
}


def all_tables() -> list[Table]:
    return [*TABLES, *DEVICE_TABLES.value]
