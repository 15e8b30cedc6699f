import pytest

from backend.base.errors import ConflictError
from backend.base.models import UnchangeableError
from backend.recordings.analyses import analyse_again
from backend.reports.models import Report
from backend.workflow.worklist import awaiting_review
from tests.cast import analysed, signed, uploaded


def test_signing_takes_a_recording_off_the_worklist_and_a_new_analysis_puts_it_back(doctor, recording):
    report = signed(doctor, recording)
    assert not awaiting_review(doctor)

    analyse_again(doctor, recording)

    assert list(awaiting_review(doctor)) == [recording]
    assert Report.objects.get().analysis == report.analysis != analysed(recording).analysis


def test_a_report_never_changes_and_an_amendment_replaces_it(doctor, recording):
    first = signed(doctor, recording)
    with pytest.raises(UnchangeableError):
        first.save()

    second = signed(doctor, recording, seen_report_id=first.pk)

    assert (second.amends, list(Report.objects.current())) == (first, [second])


def test_a_doctor_cannot_sign_over_a_report_that_she_has_not_seen(doctor, recording):
    signed(doctor, recording)

    with pytest.raises(ConflictError, match="has signed a report meanwhile"):
        signed(doctor, recording)


def test_a_doctor_cannot_sign_an_analysis_that_she_has_not_seen(doctor, patient, edf):
    recording = uploaded(patient, edf)
    with pytest.raises(ConflictError, match="being analysed"):
        signed(doctor, recording)

    analyse_again(doctor, analysed(recording))
    analysed(recording)
    with pytest.raises(ConflictError, match="analysed again"):
        signed(doctor, recording)
