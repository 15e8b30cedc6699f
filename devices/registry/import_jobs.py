"""A sheet's dry run and its import, as jobs. The web server only stores the sheet, and never opens it."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

from django.core.files import File
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import transaction
from django.utils import timezone
from django.utils.formats import date_format
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.base.errors import ConflictError, RefusedError, TooLargeError, UnavailableError
from backend.base.storage import delete_folder
from backend.clinics.models import Clinic
from backend.export import keeping
from backend.jobs.kinds import Commit, JobKind
from backend.jobs.models import Job
from backend.jobs.queue import enqueue
from backend.patients.permissions import Action, require
from devices.registry.importing import Line, Plan, Sheet, plan_import, read_sheet, run_import
from devices.registry.models.imports import SheetImport
from devices.registry.sheets import MAX_FILE_BYTES
from processing.signals import Progress

TIME_LIMIT_S = 600
READING_SHARE = 0.4
Step = Callable[[Job, SheetImport, Sheet, Plan], Commit]


def upload_sheet(engineer: User, clinic: Clinic, file: File, *, day_first: bool | None) -> SheetImport:
    require(engineer, Action.MANAGE_FLEET, clinic)
    if file.size > MAX_FILE_BYTES:
        raise TooLargeError(
            _("The file may have at most %(limit)d MiB.") % {"limit": MAX_FILE_BYTES // 2**20}
        )
    upload = SheetImport(requested_by=engineer, clinic=clinic, day_first=day_first)
    try:
        default_storage.save(upload.sheet_key, file)
    except OSError as error:
        raise UnavailableError(_("The sheet could not be stored. Try again in a few minutes.")) from error
    try:
        with transaction.atomic():
            keeping.lock_requests_of(engineer)
            keeping.admit_one_more(SheetImport, engineer)
            upload.job = enqueue("import_preview", time_limit_s=TIME_LIMIT_S)
            upload.save()
    except Exception:
        delete_folder(upload.folder)
        raise
    return upload


@transaction.atomic
def confirm_import(engineer: User, upload: SheetImport, *, seen_digest: str) -> None:
    """Confirming it a second time does nothing."""
    require(engineer, Action.MANAGE_FLEET, upload.clinic)
    upload = SheetImport.objects.select_for_update().get(pk=upload.pk)
    if upload.job.kind == "import":
        return
    if upload.is_expired or not upload.preview_key or upload.digest != seen_digest:
        raise ConflictError(_("Nothing was saved: the form is out of date. Reload its page."))
    upload.job, upload.preview_key, upload.notice = enqueue("import", time_limit_s=TIME_LIMIT_S), "", ""
    upload.save(update_fields=["job", "preview_key", "notice"])


def preview_of(upload: SheetImport) -> dict[str, Any] | None:
    if upload.is_expired or not upload.preview_key:
        return None
    try:
        with default_storage.open(upload.preview_key) as file:
            return json.load(file)
    except FileNotFoundError:  # As after a restore.
        return None
    except OSError as error:
        raise UnavailableError(_("The file cannot be read now. Try again in a few minutes.")) from error


def _change(upload: SheetImport, **changes: Any) -> None:
    SheetImport.objects.filter(pk=upload.pk).update(**changes)


def _work(step: Step, job: Job, progress: Progress) -> Commit:
    upload = SheetImport.objects.select_related("requested_by", "clinic").get(job=job)
    with upload.as_requested():
        try:
            sheet = read_sheet(_content_of(upload))
        except RefusedError as error:
            return partial(_change, upload, refusal=str(error), expires_at=timezone.now())
        plan = plan_import(
            upload.clinic,
            sheet,
            day_first=upload.day_first,
            progress=lambda share: progress(READING_SHARE + (0.99 - READING_SHARE) * share),
        )
        return step(job, upload, sheet, plan)


def _content_of(upload: SheetImport) -> bytes:
    gone = RefusedError(_("The server no longer has this file."))
    if upload.is_expired:
        raise gone
    try:
        with default_storage.open(upload.sheet_key) as file:
            return file.read()
    except FileNotFoundError:
        raise gone from None


def _preview(job: Job, upload: SheetImport, sheet: Sheet, plan: Plan) -> Commit:
    preview = {
        "counts": {name: len(getattr(plan, name)) for name in ("new", "changed", "unchanged", "errors")},
        "ignored_headings": sheet.ignored_headings,
        "lines": [_shown(line) for line in (*plan.errors, *plan.changed, *plan.new)],
    }
    content = ContentFile(json.dumps(preview).encode())
    key = default_storage.save(f"{upload.folder}/{job.pk}-{job.attempt}", content)
    return partial(_change, upload, preview_key=key, digest=plan.digest)


def _shown(line: Line) -> dict[str, Any]:
    shown = {name: getattr(line, name) for name in ("number", "serial", "error", "is_new", "changes")}
    if line.error or not (unit := line.unit):
        return shown
    if line.is_new:
        place = unit.concentrator and f"{unit.concentrator}, {unit.bus_address}"
        shown |= {
            "facts": [str(fact) for fact in (unit.model, unit.profile, place) if fact],
            "notes": unit.notes,
        }
    if calibration := line.calibration:
        days = {"done": calibration.done_on, "due": calibration.due_on}
        shown["calibration"] = _("Calibrated %(done)s, next due %(due)s") % {
            name: date_format(day, "j M Y") for name, day in days.items()
        }
    return shown


def _import(job: Job, upload: SheetImport, sheet: Sheet, plan: Plan) -> Commit:
    def commit() -> None:
        with upload.as_requested():
            try:
                run_import(upload.requested_by, upload.clinic, plan, seen_digest=upload.digest)
            except ConflictError as error:
                _change(upload, notice=str(error), job=enqueue("import_preview", time_limit_s=TIME_LIMIT_S))
            except RefusedError as error:
                _change(upload, refusal=str(error), expires_at=timezone.now())
            else:
                counts = {"new_units": len(plan.new), "changed_units": len(plan.changed)}
                _change(upload, **counts, expires_at=timezone.now())

    return commit


PREVIEW, IMPORT = (
    JobKind(queue=queue, work=partial(_work, step), on_failure=lambda job: None, retry_after_s=(2,))
    for queue, step in (("dry-runs", _preview), ("imports", _import))
)
