import io
import tracemalloc
import zipfile
from datetime import datetime

import pytest

from processing.errors import InputError, LimitError
from processing.formats.sheet_writing import as_xlsx
from processing.formats.table_dates import AmbiguousDateError, read_moment
from processing.formats.table_sheets import read_sheets

SHEET = "xl/worksheets/sheet1.xml"


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        *((word, "cp1252") for word in ("Größe", "Müller", "Café", "Dérivation", "µV")),
        *((word, "cp1251") for word in ("Шафа", "мВ", "Живіт")),
        *((word, "utf-8") for word in ("Größe", "Öl", "–", "Шафа")),
        *(("Шафа", wide) for wide in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")),
    ],
)
def test_one_word_among_many_figures_keeps_its_letters(word, encoding):
    content = (f"time\t{word}\n" + "0.004\t12.5\n" * 900).encode(encoding)

    assert next(read_sheets(content)).rows[0] == ["time", word]


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("20.12.2026, 10:00:30", "2026-12-20 10:00:30"),
        ("12/20/26 1:05 PM", "2026-12-20 13:05"),
        ("Sun, 20 Dec 2026 10:00 GMT+2", "2026-12-20 10:00+02:00"),
        ("20 грудня 2026 р. 10:00", "2026-12-20 10:00"),
        ("1797760800000", "2026-12-20 10:00Z"),
        ("46376.5", "2026-12-20 12:00"),
    ],
)
def test_a_moment_is_read_however_it_is_spelled(text, moment):
    assert read_moment(text, None) == datetime.fromisoformat(moment)


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("Mon 03/04/2026 10:00", AmbiguousDateError),
        ("10:00 03/04/2026", InputError),
        ("2026-03-04", InputError),
    ],
)
def test_no_part_of_a_moment_is_guessed(text, kind):
    with pytest.raises(kind):
        read_moment(text, None)


def swollen(part, before, filling):
    sound, content = zipfile.ZipFile(io.BytesIO(as_xlsx({"Sheet": [["Serial"], ["A"]]}))), io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as book:
        for name in sound.namelist():
            assert name != part or before in sound.read(name)
            book.writestr(name, sound.read(name).replace(before, filling * (name == part) + before, 1))
    return content.getvalue()


@pytest.mark.parametrize(
    ("part", "before", "filling", "times"),
    [
        (SHEET, b"</row>", b"<c/>", 7_000_000),
        (SHEET, b"</sheetData>", b"<row/>", 1_000_000),
        (SHEET, b"</row>", b'<c a="" b="" c="" d="" e="" f="" g="" h="" i="" j=""/>', 100_000),
        (SHEET, b"</row>", b" ", 40_000_000),
        ("xl/styles.xml", b"</cellXfs>", b"<xf/>", 200_000),
        ("xl/workbook.xml", b"</sheets>", b'<sheet name="a" sheetId="1" r:id="rId1"/>', 1000),
    ],
)
def test_a_workbook_that_swells_is_refused_before_it_is_parsed(part, before, filling, times):
    content = swollen(part, before, filling * times)
    tracemalloc.start()

    with pytest.raises(LimitError, match="A workbook may hold"):
        list(read_sheets(content))

    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * 2**20


def test_a_full_workbook_within_the_limits_is_read():
    rows = [[f"U{row}", *range(8)] for row in range(2001)]

    assert next(read_sheets(as_xlsx({"Sheet": rows}))).rows[-1][:2] == ["U2000", "0"]
