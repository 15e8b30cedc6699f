"""How the layers are joined: the kinds of job, the periodic tasks, and what lower layers need from higher ones."""

from backend.alerts import handling, shift_change, triggers
from backend.audit import anchor, chain
from backend.care import referrals
from backend.clinical import (
    analysis_job,
    letter_files,
    matters,
    moving,
    open_matters,
    overdue,
    store_repair,
    timeline,
)
from backend.export import monthly, tables
from backend.export.audit_export import AUDIT
from backend.export.job import EXPORT
from backend.export.keeping import delete_expired_files
from backend.export.kinds import EXPORT_KINDS
from backend.export.record import RECORD
from backend.identity import backup_watch, rota, rota_gaps
from backend.jobs import kinds, status, sweeper
from backend.lab.job import LAB_RUN
from backend.lab.keeping import discard_old_lab_runs
from backend.notifications import sending
from backend.receipts import keeping
from backend.recordings import source, worker
from backend.recordings.converting import STREAM_SOURCE
from backend.reports import summaries
from devices.ingest import closing, converting, readings, receiving, waiting
from devices.live import growing, turns
from devices.registry import import_jobs, loans, provenance, returns
from devices.registry.models.units import Loan
from frontend.engineer.sheets import FLEET, RECALL
from frontend.exports.kinds import READINGS, RECORDING
from frontend.results.sheet import RESULTS


def connect() -> None:
    # Stored jobs carry these names.
    kinds.JOB_KINDS.value = {
        "page": sending.PAGE,
        "urgent_mail": sending.URGENT_MAIL,
        "second_look": triggers.SECOND_LOOK,
        "analysis": analysis_job.ANALYSIS,
        "long_analysis": analysis_job.LONG_ANALYSIS,
        "lab": LAB_RUN,
        "repair": store_repair.REPAIR,
        "store_check": store_repair.STORE_CHECK,
        "export": EXPORT,
        "import_preview": import_jobs.PREVIEW,
        "import": import_jobs.IMPORT,
        "mail": sending.MAIL,
    }
    # They need no worker, so they go on when all workers hang. The metrics carry their names.
    sweeper.PERIODIC_TASKS.value = [
        sweeper.PeriodicTask(sweeper.sweep, every_s=1),
        sweeper.PeriodicTask(closing.close_silent_streams, every_s=1),
        sweeper.PeriodicTask(handling.escalate_unanswered, every_s=5),
        sweeper.PeriodicTask(referrals.follow_referrals, every_s=10),
        sweeper.PeriodicTask(shift_change.pass_on_alerts, every_s=30),
        sweeper.PeriodicTask(rota_gaps.watch_rotas, every_s=300),
        sweeper.PeriodicTask(rota.lay_out_weekly_shifts, every_s=300),
        sweeper.PeriodicTask(waiting.remind_of_waiting_streams, every_s=5),
        sweeper.PeriodicTask(summaries.refresh_summaries, every_s=5),
        sweeper.PeriodicTask(chain.chain_waiting_entries, every_s=1),
        sweeper.PeriodicTask(anchor.advance, every_s=5),
        sweeper.PeriodicTask(store_repair.check_stored_files, every_s=10),
        sweeper.PeriodicTask(growing.discard_superseded_traces, every_s=60),
        sweeper.PeriodicTask(delete_expired_files, every_s=60),
        sweeper.PeriodicTask(overdue.notice_stalled_recordings, every_s=60),
        sweeper.PeriodicTask(overdue.follow_schedules, every_s=300),
        sweeper.PeriodicTask(backup_watch.watch_backups, every_s=300),
        sweeper.PeriodicTask(letter_files.check_letters, every_s=300),
        sweeper.PeriodicTask(discard_old_lab_runs, every_s=300),
        sweeper.PeriodicTask(keeping.discard_old_receipts, every_s=300),
    ]
    # Stored exports carry these names.
    EXPORT_KINDS.value = {
        "record": RECORD,
        "recording": RECORDING,
        "readings": READINGS,
        "results": RESULTS,
        "audit": AUDIT,
        "monthly": monthly.FOR_CLINICIANS,
        "monthly_withheld": monthly.FOR_ADMINISTRATORS,
        "fleet": FLEET,
        "recall": RECALL,
    }
    source.UPLOAD_LINKER.value = provenance.link_upload
    worker.STREAM_CONVERTER.value = converting.convert_stream
    STREAM_SOURCE.value = converting.signals_from_original
    moving.STREAM_READINGS.value = readings.readings_with
    matters.DEVICE_KINDS.value = {"unit": returns.UNIT_TO_GET_BACK}
    timeline.DEVICE_SOURCES.value = loans.timeline_sources
    open_matters.UNITS_HELD.value = loans.serials_held
    status.OTHER_QUEUES.value = [turns.queue]
    receiving.AFTER_BATCH.value = turns.after_batch
    # Why a loan was withdrawn may name the patient who really had the unit.
    tables.DEVICE_TABLES.value = [
        tables.Table("unit_loans", Loan, tables.by("patient"), ("withdrawn_reason",))
    ]
