"""One stored file that cannot be read must cost only what it held, and never in silence."""

from pathlib import Path

import pytest
from django.core.files.storage import default_storage

from backend.reports import reviewed
from backend.reports.annotations import correct
from backend.reports.seen import seen_now
from tests.backend.fhir.reading import get, resources
from tests.cast import analysed, api_of, browser_of, run_jobs, signed, uploaded
from tests.downloading import made, record_of

MISSING = "figures, findings and warnings are missing"
DAMAGES = {"gone": Path.unlink, "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size))}


def damage(key, how="gone"):
    DAMAGES[how](Path(default_storage.path(key)))
    reviewed._stored.cache_clear()
    reviewed._reviewed.cache_clear()


def warnings_in(bundle):
    outcomes = [entry["resource"] for entry in bundle["entry"] if entry["search"]["mode"] == "outcome"]
    return " ".join(issue["diagnostics"] for outcome in outcomes for issue in outcome["issue"])


@pytest.mark.parametrize("how", DAMAGES)
def test_the_rest_of_her_record_comes_and_the_gap_is_named(
    doctor, patient, recording, edf_with_no_fetus, how
):
    correct(doctor, recording, measure="baseline_bpm", value=135, **seen_now(recording))
    report, api, everything = (
        signed(doctor, recording, **seen_now(recording)),
        api_of(doctor),
        f"Patient/{patient.pk}/$everything",
    )
    other = signed(doctor, analysed(uploaded(patient, edf_with_no_fetus)))
    before = {each["id"]: each for each in resources(get(api, everything))}
    damage(recording.analysis.result_key, how)

    bundle = get(api, everything)

    after = {each["id"]: each for each in resources(bundle)}
    assert after.keys() == before.keys()
    assert all(after[key] == before[key] for key in before if not key.startswith(str(report.pk)))
    assert str(report.pk) in warnings_in(bundle) and str(other.pk) not in warnings_in(bundle)
    conclusion = after[str(report.pk)]["conclusion"]
    assert MISSING in conclusion.split("\n")[0] and "Seen." in conclusion
    for name in ("fetal-trace", "signal-loss"):
        assert after[f"{report.pk}-{name}"]["dataAbsentReason"]["coding"][0]["code"] == "error"
    assert after[f"{report.pk}-fetal-baseline"]["valueQuantity"]["value"] == 135
    assert str(report.pk) in warnings_in(get(api, "Observation", patient=patient.pk))
    rest = api.get(f"/api/v1/reports/{report.pk}/").json()
    assert (rest["figures"], rest["automatic_findings"]) == (None, None) and MISSING in str(rest["cautions"])

    archive = record_of(patient)
    results = [name for name in archive.namelist() if "result-" in name]
    assert len(results) == 1 and str(recording.analysis_id).encode() in archive.read("MISSING.txt")

    run_jobs()
    assert {each["id"]: each for each in resources(get(api, everything))} == before


def test_a_report_whose_pdf_is_lost_still_gives_its_words(doctor, patient, recording):
    report, browser = signed(doctor, recording), browser_of(patient.user)
    damage(report.pdf_key)

    found = get(api_of(doctor), f"DiagnosticReport/{report.pk}")
    export = made(browser.post(f"/my/{patient.pk}/export/"))

    assert "data" not in found["presentedForm"][0] and "The PDF is missing here." in found["conclusion"]
    assert "are left out: 1." in browser.get(f"/exports/{export.pk}/").text


def test_a_recordings_export_waits_for_its_result_to_be_rebuilt(doctor, recording):
    answer = browser_of(doctor).post(f"/recordings/{recording.pk}/export/", {"format": "csv"})
    damage(recording.analysis.result_key)

    export = made(answer)

    assert export.is_pending and "will be tried again" in browser_of(doctor).get(answer.url).text
    run_jobs()
    type(export.job).objects.filter(pk=export.job_id).update(due_at=export.created_at)
    assert made(answer).is_ready
