"""Takes the manual's screenshots, from a demo that it starts on loopback in a temporary folder.

python -m tools.screenshots [NAME ...] [--out DIR] [--chromium PROGRAM]

Pages are opened by address, and never by their wording. It needs Chromium and the `test` extra.
"""

import argparse
import base64
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from playwright.sync_api import Browser, Page, sync_playwright

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
DESKTOP_PX = 1280
PHONE_PX = 390
WEBP_QUALITY = 80
PATIENCE_S = 600
ARE_CHARTS_DRAWN = """() => [...document.querySelectorAll(".chart")]
    .filter((chart) => chart.checkVisibility() && chart.getBoundingClientRect().top < innerHeight)
    .every((chart) => chart.querySelector(".main-svg") && chart.getAttribute("aria-busy") !== "true")"""


@dataclass(frozen=True)
class Shot:
    name: str
    login: str
    path: str
    """May hold {patient}, {recording} or {alert}: the id of the woman, or of her newest one."""
    woman: str = "Olena Kovalenko"
    width_px: int = DESKTOP_PX
    height_px: int = 900


SHOTS = (
    Shot("worklist", "midwife", "/worklist/"),
    Shot("board", "midwife", "/board/", width_px=1440),
    Shot("alert", "midwife", "/alerts/{alert}/", "Grace Adeyemi"),
    Shot("monthly-report", "doctor", "/monthly-report/", height_px=1100),
    Shot("patient-page", "doctor", "/patients/{patient}/", "Sofia Marino", height_px=1100),
    Shot("review", "doctor", "/recordings/{recording}/", "Maya Okafor", width_px=1440, height_px=1000),
    Shot("mothers-ecg", "doctor", "/recordings/{recording}/ecg/", "Chloe Martin", height_px=1000),
    Shot("patient-today", "patient", "/my/", width_px=PHONE_PX, height_px=760),
    Shot("patient-symptoms", "patient", "/my/{patient}/symptoms/", width_px=PHONE_PX, height_px=760),
    Shot("patient-reading", "patient", "/my/{patient}/reading/", width_px=PHONE_PX, height_px=760),
    Shot("fleet", "engineer", "/engineering/"),
    Shot("clinic-settings", "admin", "/clinic/"),
    Shot("staff", "admin", "/clinic/staff/", height_px=700),
)


def wait_until(condition: Callable[[], bool], what: str) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        if time.monotonic() > deadline:
            raise SystemExit(f"Gave up waiting for {what}.")
        time.sleep(1)


@contextmanager
def running_demo() -> Iterator[dict[str, Any]]:
    """Yield the content of demo.json once the demo has its history."""
    # A developer's own settings could name a real database or mail server.
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("DUOCOR_", "DJANGO_"))}
    with tempfile.TemporaryDirectory() as temporary:
        folder, log = Path(temporary, "data"), Path(temporary, "demo.log")
        command = [sys.executable, "-m", "duocor.cli", "demo", "--data-dir", str(folder), "--port", "0"]
        with log.open("w") as output:
            demo = subprocess.Popen(
                command, env=environment, stdout=output, stderr=output, start_new_session=True
            )
        try:
            wait_until(lambda: (folder / "demo-seeded").exists() or demo.poll() is not None, "the demo")
            if demo.poll() is not None:
                raise SystemExit(f"The demo stopped:\n{log.read_text()}")
            yield json.loads((folder / "demo.json").read_text())
        finally:
            _stop(demo)


def _stop(demo: subprocess.Popen[bytes]) -> None:
    """Signal its whole process group, as Ctrl-C in a terminal does."""
    with suppress(ProcessLookupError):
        os.killpg(demo.pid, signal.SIGINT)
    try:
        demo.wait(30)
    except subprocess.TimeoutExpired:
        os.killpg(demo.pid, signal.SIGKILL)
        demo.wait()


class Camera:
    def __init__(self, browser: Browser, demo: dict[str, Any]) -> None:
        self.browser, self.demo = browser, demo
        self.pages: dict[str, Page] = {}

    def page_of(self, login: str) -> Page:
        if login not in self.pages:
            page = self.browser.new_page(base_url=self.demo["url"], locale="en-GB", service_workers="block")
            page.set_default_timeout(120_000)
            page.goto("/accounts/login/")
            page.fill("[name=login]", self.demo["users"][login]["email"])
            page.fill("[name=password]", self.demo["users"][login]["password"])
            page.press("[name=password]", "Enter")
            page.wait_for_url(lambda url: "/accounts/login/" not in url)
            self.pages[login] = page
        return self.pages[login]

    def listed(self, what: str, **filters: str) -> list[dict[str, Any]]:
        """Ask the REST API as the doctor. The newest come first."""
        response = self.page_of("doctor").request.get(
            f"/api/v1/{what}/",
            params={"page_size": 200, **filters},
            headers={"Authorization": f"Bearer {self.demo['users']['doctor']['token']}"},
            fail_on_status_code=True,
        )
        return response.json()["results"]

    def is_all_analysed(self) -> bool:
        return not any(row["status"] in ("queued", "running") for row in self.listed("recordings"))

    def address_of(self, shot: Shot) -> str:
        ids = {"patient": next(row["id"] for row in self.listed("patients") if row["name"] == shot.woman)}
        for kind in ("recording", "alert"):
            if f"{{{kind}}}" in shot.path:
                ids[kind] = self.listed(f"{kind}s", patient=ids["patient"])[0]["id"]
        return shot.path.format(**ids)

    def take(self, shot: Shot) -> bytes:
        page = self.page_of(shot.login)
        page.set_viewport_size({"width": shot.width_px, "height": shot.height_px})
        response = page.goto(self.address_of(shot), wait_until="networkidle")
        if response is None or not response.ok:
            raise SystemExit(f"The page for {shot.name} did not open: {page.url}")
        wait_until(lambda: page.evaluate(ARE_CHARTS_DRAWN), f"the charts of {shot.name}")
        page.wait_for_timeout(1000)  # a chart fades in
        # Playwright's own screenshots cannot be WebP, which is much the smallest.
        picture = page.context.new_cdp_session(page).send(
            "Page.captureScreenshot", {"format": "webp", "quality": WEBP_QUALITY}
        )
        return base64.b64decode(picture["data"])


def main() -> None:
    parser = argparse.ArgumentParser(description="Take the manual's screenshots.")
    parser.add_argument("names", nargs="*", metavar="NAME", help="take only these; by default, all")
    parser.add_argument("--out", type=Path, default=IMAGES, metavar="DIR")
    parser.add_argument("--chromium", default="chromium", metavar="PROGRAM")
    arguments = parser.parse_args()
    names = [shot.name for shot in SHOTS]
    if unknown := set(arguments.names) - set(names):
        parser.error(f"unknown: {', '.join(sorted(unknown))}. Choose from {', '.join(names)}.")
    if (chromium := shutil.which(arguments.chromium)) is None:
        parser.error("install Chromium, or name it with --chromium.")
    arguments.out.mkdir(parents=True, exist_ok=True)
    with running_demo() as demo, sync_playwright() as playwright:
        camera = Camera(playwright.chromium.launch(executable_path=chromium), demo)
        wait_until(camera.is_all_analysed, "the demo's analyses")
        for shot in SHOTS:
            if shot.name in (arguments.names or names):
                file = arguments.out / f"{shot.name}.webp"
                print(f"{file}: {file.write_bytes(camera.take(shot)) // 1024} KiB")


if __name__ == "__main__":
    main()
