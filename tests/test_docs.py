"""The manual holds together: its links resolve, its index lists every page, and its commands exist."""

import re
from pathlib import Path

import pytest

from tools.screenshots import SHOTS

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
INDEX = DOCS / "README.md"
MANUAL = sorted(DOCS.rglob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *MANUAL]


def text(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", text(page))


def links(page):
    """Yield the file and the anchor of each relative link and image."""
    for target in re.findall(r"\]\(([^)]+)\)", prose(page)):
        if not re.match(r"[a-z]+:", target):
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"(?m)^#+ (.+)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_to_a_file_and_its_heading(page):
    broken = [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.is_file() or (anchor and anchor not in anchors(file))
    ]

    assert broken == []


def test_the_index_links_to_every_page():
    assert set(MANUAL) - {file for file, _ in links(INDEX)} == {INDEX}


def test_the_images_are_those_that_the_command_takes_and_the_pages_show():
    stored = {file for file in DOCS.rglob("*") if file.is_file() and file.suffix != ".md"}
    shown = {file for page in PAGES for file, _ in links(page) if file.suffix != ".md"}

    assert stored == shown == {DOCS / "images" / f"{shot.name}.webp" for shot in SHOTS}


def test_the_modules_that_the_manual_runs_exist():
    named = {name for page in MANUAL for name in re.findall(r"python -m (\w+\.[\w.]+)", text(page))}
    paths = [ROOT / name.replace(".", "/") for name in named]

    assert named
    assert [p for p in paths if not p.with_suffix(".py").exists() and not (p / "__main__.py").exists()] == []


def test_the_pages_that_the_source_names_exist():
    sources = [
        file
        for folder in ("backend", "deploy", "devices", "duocor", "frontend", "processing", "tests", "tools")
        for file in (ROOT / folder).rglob("*")
        if file.suffix in {".py", ".h", ".css", ".html", ".yaml", ".env"}
    ]
    named = {name for file in sources for name in re.findall(rb"\bdocs/[\w/-]+\.md", file.read_bytes())}

    assert named
    assert {name for name in named if not (ROOT / name.decode()).exists()} == set()
