"""Print what a second worker gains, and how soon a recording is on screen: ``python -m tests.benchmarks.workers``.

It starts a PostgreSQL and a Redis of its own. The machine must be otherwise idle.
"""

import re
import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from processing.formats.writing import write_edf
from processing.simulation.recording import simulate
from processing.simulation.scenario import Scenario
from tests.operations.hospital import DUOCOR, Hospital
from tests.operations.servers import Postgres, Proxy, Redis
from tests.running_demo import wait_for

BACKLOG, ROUNDS = 12, 5
COUNTED = "SELECT count(*) FROM jobs_job WHERE kind = 'analysis' AND status = 'done'"


def backlog_s(hospital, patients, content, analyses):
    """From the first claim to the last result, so that only the workers' own start is left out."""
    assert all(hospital.upload(next(patients), content) for _ in range(BACKLOG))
    wanted = hospital.rows(COUNTED)[0][0] + BACKLOG
    with hospital.workers("--queues", "analysis", "--analyses", str(analyses)):
        wait_for(lambda: hospital.rows("SELECT 1 FROM jobs_job WHERE status = 'running'"), 60, "a claim")
        started_s = time.monotonic()
        wait_for(lambda: hospital.rows(COUNTED)[0][0] == wanted, 900, "the backlog", every_s=0.25)
        return time.monotonic() - started_s


def on_screen_s(hospital, page, patient_id, content):
    """The doctor opens it at once, and waits until Chromium has drawn its trace."""
    recording_id = hospital.upload(patient_id, content)
    started_s = time.monotonic()
    page.goto(f"{hospital.url}/recordings/{recording_id}/")
    page.locator("[data-review] .js-plotly-plot .scatterlayer path").first.wait_for(state="attached")
    drawn_s = time.monotonic() - started_s
    page.goto("about:blank")  # So that it takes no CPU from what is measured next.
    return drawn_s


def served_s(hospital, page, patient_id, content):
    """The server's share: until it has sent the page and its trace, with no browser drawing on its cores."""
    recording_id = hospital.upload(patient_id, content)
    started_s = time.monotonic()
    wait_for(lambda: hospital.recording(recording_id)["status"] == "done", 300, "the analysis", every_s=0.2)
    review = page.request.get(f"{hospital.url}/recordings/{recording_id}/").text()
    trace = re.search(r'data-trace="([^"]+)"', review)[1]
    assert page.request.get(f"{hospital.url}{trace}?start_s=0&length_s=1800").json()["data"]
    return time.monotonic() - started_s


def analyze_s(path):
    started_s = time.monotonic()
    subprocess.run([*DUOCOR, "analyze", path, "--json"], check=True, stdout=subprocess.DEVNULL)
    return time.monotonic() - started_s


def report(what, pairs):
    ratios = [first / second for first, second in pairs]
    seconds = " against ".join(f"{statistics.median(column):.1f} s" for column in zip(*pairs, strict=True))
    print(
        f"{what}: {statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f}); {seconds}",
        flush=True,
    )


def report_storing(hospital, folder, upload_mb):
    sizes = [path.stat().st_size for path in (folder / "data/files").rglob("*") if path.is_file()]
    stored_mb = sum(sizes) / 1e6
    uploads = 2 * ROUNDS + 1
    print(
        f"An upload of {upload_mb:.1f} MB takes {stored_mb / uploads:.1f} MB in {len(sizes) // uploads} files."
    )
    started_s = time.monotonic()
    assert hospital.duocor("backup", folder / "backup").returncode == 0
    rate = stored_mb / (time.monotonic() - started_s)
    print(
        f"A backup copies {rate:.0f} MB/s, into {(folder / 'backup').stat().st_size / 1e6 / stored_mb:.0%} of the size."
    )


def measure(hospital, page, folder):
    patients = iter(hospital.patients)
    for minutes in (10, 30):
        write_edf(simulate(Scenario(duration_s=60 * minutes, rate_hz=1000)).source, folder / f"{minutes}.edf")
    short, long = (folder / "10.edf").read_bytes(), (folder / "30.edf").read_bytes()
    with hospital.workers():
        on_screen_s(
            hospital, page, next(patients), long
        )  # The workers start, and the browser fills its cache.
        rounds = [
            (
                on_screen_s(hospital, page, next(patients), long),
                analyze_s(folder / "30.edf"),
                served_s(hospital, page, next(patients), long),
            )
            for _ in range(ROUNDS)
        ]
        hospital.wait_until_idle(60)
    report("Acknowledged to drawn, against `duocor analyze`", [(drawn, alone) for drawn, alone, _ in rounds])
    report("Acknowledged to served, likewise", [(served, alone) for _, alone, served in rounds])
    report_storing(hospital, folder, len(long) / 1e6)
    pairs = [[backlog_s(hospital, patients, short, analyses) for analyses in (1, 2)] for _ in range(ROUNDS)]
    report(f"A backlog of {BACKLOG}, one worker against two", pairs)


def main():
    with tempfile.TemporaryDirectory() as folder, Postgres() as postgres, Redis() as redis:
        hospital = Hospital(Path(folder), database_url=postgres.new_database("duocor"), broker_url=redis.url)
        with Proxy(hospital.port) as proxy, sync_playwright() as playwright:
            hospital.put_behind(proxy)
            hospital.enrol(1 + ROUNDS * (2 + 2 * BACKLOG))
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            context = browser.new_context(ignore_https_errors=True)
            context.add_cookies([{"name": "sessionid", "value": hospital.session, "url": hospital.url}])
            context.set_default_timeout(300_000)
            with hospital.web(), hospital.scheduler():
                measure(hospital, context.new_page(), Path(folder))


if __name__ == "__main__":
    main()
