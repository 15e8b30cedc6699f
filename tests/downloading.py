"""Exports, taken as a person takes them: ask, wait for the job, and download."""

import io
import zipfile

from django.urls import resolve

from backend.export.models import ExportJob
from backend.jobs.running import run_job
from tests.cast import browser_of


def made(answer):
    """Do the job to whose page the answer leads, and no other."""
    export = ExportJob.objects.get(pk=resolve(answer.url).kwargs["pk"])
    run_job(export.job_id)
    return ExportJob.objects.get(pk=export.pk)


def downloaded(browser, answer):
    if answer.status_code == 302:
        answer = browser.get(f"/exports/{made(answer).pk}/file/")
    assert answer.status_code == 200
    return answer


def record_of(patient):
    browser = browser_of(patient.user)
    answer = downloaded(browser, browser.post(f"/my/{patient.pk}/export/"))
    return zipfile.ZipFile(io.BytesIO(answer.getvalue()))
