"""Reads one recording through every outlet, so that a claim can be made of them all."""

import html
import json
import re
from functools import cached_property

from backend.recordings.models import Recording
from backend.reports.seen import seen_now
from frontend.exports.records import export_of
from frontend.exports.tables import tables_of
from tests.backend.fhir.reading import found
from tests.backend.test_report_pdf import text_of
from tests.cast import api_of, browser_of, signed
from tests.downloading import record_of

# For each measure: its place in a result, its name on screen and in the PDF, and the end of its FHIR id.
MEASURES = {
    "baseline_bpm": (("trace", "basal_bpm"), "Baseline", "fetal-baseline"),
    "stv_ms": (("trace", "stv_ms"), "Short-term variation", "fetal-stv"),
    "loss_percent": (("trace", "signal_loss"), "Signal loss", "signal-loss"),
    "maternal_qtc_ms": (("maternal", "intervals_ms", "qtc"), "The mother's QTc", "qtc"),
}
TREND_ROWS = ("baseline_bpm", "stv_ms", "loss_percent")


def words_of(page):
    """Scripts and the choices of forms are not read."""
    shown = re.sub(r"<(script|select)\b.*?</\1>|<[^>]+>", " ", page, flags=re.DOTALL)
    return " ".join(html.unescape(shown).split())


def number(text):
    return None if text == "–" else float(text)


class Outlets:
    """It signs a report, since the PDF, the report's API and FHIR show nothing else."""

    def __init__(self, doctor, recording, report=None):
        self.recording = recording = Recording.objects.with_status().get(pk=recording.pk)
        self.browser, self.api = browser_of(doctor), api_of(doctor)
        self.screen = words_of(self.browser.get(f"/recordings/{recording.pk}/").text)
        self.report = report or signed(doctor, recording, **seen_now(recording))

    @cached_property
    def pdf(self):
        return text_of(self.report, "-layout")

    @cached_property
    def patient_page(self):
        return self.browser.get(f"/patients/{self.recording.patient_id}/")

    @cached_property
    def api_result(self):
        return self.api.get(f"/api/v1/recordings/{self.recording.pk}/analysis/").json()

    @cached_property
    def api_report(self):
        return self.api.get(f"/api/v1/reports/{self.report.pk}/").json()

    @cached_property
    def zipped_result(self):
        archive = record_of(self.recording.patient)
        return json.loads(archive.read(f"{self.recording.folder}/result-{self.recording.analysis_id}.json"))

    @cached_property
    def tables(self):
        return {name: list(rows) for name, rows in tables_of(export_of(self.recording)).items()}

    @cached_property
    def observations(self):
        return found(self.api, "Observation")

    def values(self, code):
        """Return what each outlet gives for a measure. It is None where an outlet gives nothing."""
        path, name, fhir_id = MEASURES[code]
        _, automatic, doctors, _ = next(row for row in self.tables["summary"] if row[0] == code)
        observation = next((one for one in self.observations if one["id"].endswith(f"-{fhir_id}")), {})
        values = {
            "screen": _last_number_after(f"{name} ", self.screen, 1),
            "pdf": _last_number_after(f"{name}, ", self.pdf, 3),
            "api result": _at(self.api_result, path),
            "api report": {one["measure"]: one["value"] for one in self.api_report["figures"]}.get(code),
            "zip": _at(self.zipped_result, path),
            "export": automatic if doctors is None else doctors,
            "fhir": observation.get("valueQuantity", {}).get("value"),
        }
        if code in TREND_ROWS:
            rows = self.patient_page.context["recording_trends"]["data"]
            (values["trend"],) = next(row for row in rows if row["name"] == code)["y"]
        if code == "baseline_bpm":
            values["timeline"] = _last_number_after("Baseline ", words_of(self.patient_page.text), 1)
        return values

    def findings(self):
        """Return the text in which each outlet tells what was found."""
        (report,) = found(self.api, "DiagnosticReport")
        return {
            "screen": self.screen,
            "pdf": text_of(self.report),
            "api result": json.dumps(self.api_result),
            "api report": " ".join(self.api_report["automatic_findings"]),
            "zip": json.dumps(self.zipped_result),
            "export": str(self.tables["events"]),
            "fhir": report["conclusion"],
        }


def _at(result, path):
    for key in path:
        result = result[key]
    return 100 * result if path[-1] == "signal_loss" else result


def _last_number_after(label, text, words):
    """In the PDF the unit comes first, then the automatic value, and then the corrected one if there is one."""
    for rest in text.split(label)[1:]:
        numbers = [word for word in rest.split()[:words] if word == "–" or word.replace(".", "").isdigit()]
        if numbers:
            return number(numbers[-1])
    return None
