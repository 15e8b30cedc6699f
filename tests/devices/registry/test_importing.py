import io
from datetime import date

import openpyxl
import pytest

from backend.base.errors import ConflictError, RefusedError
from devices.registry.importing import plan_import, read_sheet, run_import
from devices.registry.models import Unit
from devices.registry.sheets import as_csv
from devices.registry.spelled_dates import read_date
from processing.formats import sheet_writing

HEAD = "Serial,Model,Revision,Calibrated on,Calibration due,Notes"
ROW = "AB-1,Abdo 4,B,2025-03-04,2026-03-25,Шафа"


def as_xlsx(rows):
    return sheet_writing.as_xlsx({"Sheet": rows})


def planned(shop, text):
    return plan_import(shop.clinic, read_sheet(text.encode()))


def imported(shop, content):
    plan = plan_import(shop.clinic, read_sheet(content))
    run_import(shop.engineer, shop.clinic, plan, seen_digest=plan.digest)
    return plan


@pytest.mark.parametrize(
    "content",
    [
        f"{HEAD}\r\n{ROW}\r\n".replace(",", ";").encode("utf-8-sig"),
        f"{HEAD}\n{ROW}".replace(",", "\t").encode("utf-16"),
        f"Our units\n\n{HEAD.upper()}\n,,,\n{ROW.replace('Abdo 4,B', 'ABDO4, b')}".encode("cp1251"),
        f"{HEAD}\nAB-1,Abdo 4 (B),,04/03/2025,25/03/2026,Шафа".encode(),
        f"{HEAD}\nAB-1,Abdo 4,,3/4/25,3/25/26,Шафа".encode(),
        f'{HEAD}\nAB-1,Abdo 4,B,04.03.2025,"March 25, 2026",Шафа'.encode(),
        f"{HEAD}\nAB-1,Abdo 4,B,45720,25-Mar-26,Шафа".encode(),
        f"{HEAD},Bus address\n-,-,-\nAB-1,Abdo 4,B,4 березня 2025 р.,2026/03/25,Шафа,n/a".encode("utf-16-le"),
        as_xlsx([HEAD.split(","), ["AB-1", "Abdo 4", "B", date(2025, 3, 4), date(2026, 3, 25), "Шафа"]]),
    ],
    ids=range(9),
)
def test_a_sheet_reads_the_same_however_it_was_saved_and_a_second_import_changes_nothing(shop, content):
    imported(shop, content)

    unit = Unit.objects.get()
    assert (unit.serial, unit.model, unit.notes) == ("AB-1", shop.model, "Шафа")
    assert (unit.calibrations.get().done_on, unit.calibration_due_on) == (date(2025, 3, 4), date(2026, 3, 25))
    assert len(imported(shop, content).unchanged) == 1


@pytest.mark.parametrize(
    "text", ["03/04/2026", "March 2026", "31.02.2026", "soon", "1e999", "12", "3 4 2026"]
)
def test_a_date_that_is_ambiguous_or_incomplete_is_not_guessed(text):
    with pytest.raises(RefusedError, match=text):
        read_date(text, None)


def test_a_row_whose_cells_may_have_shifted_is_refused():
    with pytest.raises(RefusedError, match="Row 2 has more cells"):
        read_sheet(f"{HEAD}\n{ROW}, left shelf".encode())


def test_a_dry_run_names_each_bad_row_and_nothing_is_imported(shop):
    text = "serial,model\nAB-1,Abdo 4\nab-01,Abdo 4\nAB-2,Abdo 5\n,Abdo 4\n1.2E+11,Abdo 4\n=A1,Abdo 4"

    errors = {line.number: line.error for line in planned(shop, text).errors}

    for number, words in enumerate(["Row 2", "Abdo 5", "missing", "rounded", "Latin"], 3):
        assert words in errors[number]
    with pytest.raises(ConflictError):
        imported(shop, text.encode())
    assert not Unit.objects.exists()


@pytest.mark.parametrize(
    "content", [b"", b"\0\xff" * 99, b"PK\x03\x04no", b"\xd0\xcf\x11\xe0", b"serial,model\n"]
)
def test_what_is_no_sheet_of_units_is_refused(content):
    with pytest.raises(RefusedError):
        read_sheet(content)


def test_a_concentrator_takes_128_units_in_any_order_of_rows_and_they_can_swap_addresses(shop):
    shop.hardware("1", name="Hub", purpose="concentrator")
    head = "serial,model,concentrator,address\n"
    imported(shop, (head + "".join(f"U{n},Abdo 4,H1,{n}\n" for n in range(1, 129)) + "H1,Hub,,").encode())

    errors = [line.error for line in planned(shop, head + "V1,Abdo 4,H1,129\nV2,Abdo 4,H1,7").errors]
    imported(shop, (head + "U1,,H1,2\nU2,,H1,1").encode())

    assert "takes 128 units" in errors[0] and "U7 has that address" in errors[1]
    assert Unit.objects.get(serial="H1").behind.count() == 128
    assert Unit.objects.get(serial="U1").bus_address == 2


def test_a_formula_stays_text_in_both_exports_and_comes_back_unchanged():
    rows = [["serial", "notes", "drift"], ["A", "=1+1", -3]]

    cell = openpyxl.load_workbook(io.BytesIO(as_xlsx(rows))).active["B2"]

    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert as_csv(rows).decode().endswith("A,'=1+1,-3\r\n")
    assert {read_sheet(write(rows)).rows[0][1]["notes"] for write in (as_csv, as_xlsx)} == {"=1+1"}


def test_our_own_heading_wins_over_a_looser_one_and_two_of_a_kind_are_refused():
    sheet = read_sheet(b"serial,Remarks,Notes\nA,old,new")

    assert (sheet.rows[0][1]["notes"], sheet.ignored_headings) == ("new", ["Remarks"])
    with pytest.raises(RefusedError, match="More than one column"):
        read_sheet(b"serial,Notes,notes\nA,old,new")


def workbook(serial, revision):
    """Each is a value and its number format."""
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Serial", "Model", "Revision"])
    book.active.append([serial[0], "Abdo 4", revision[0]])
    book.active["A2"].number_format, book.active["C2"].number_format = serial[1], revision[1]
    book.save(content)
    return content.getvalue()


SERIAL = ("AB-1", "@")


@pytest.mark.parametrize(
    ("listed", "content", "outcome"),
    [
        ("1 1.0 10", workbook(SERIAL, (1, "0.0")), "1.0"),
        ("1 1.0", workbook(SERIAL, (1, "0")), "1"),
        ("1.1 1.10", workbook(SERIAL, (1.1, "0.00")), "1.10"),
        ("1 01", workbook(SERIAL, (1, "00")), "01"),
        ("1 1.0", workbook(SERIAL, ("1.0", "@")), "1.0"),
        ("1.0 2.0", workbook(SERIAL, (1, "General")), "1.0"),
        ("1.25 1.2 1.3", workbook(SERIAL, (1.25, "0.0")), "1.25"),
        ("1 1.0", workbook(SERIAL, (1, "General")), "any of 1, 1.0"),
        ("1.1 1.10", workbook(SERIAL, (1.1, "General")), "any of 1.1, 1.10"),
        ("1", workbook(SERIAL, (1, "0.0")), "no model “Abdo 4 1.0”"),
        ("1 1.0", b"Serial,Model,Revision\nAB-1,Abdo 4,1.0", "1.0"),
        ("1 1.0", b"Serial;Model;Revision\nAB-1;Abdo 4;1,0", "1.0"),
        ("1", b"Serial,Model,Revision\nAB-1,Abdo 4,1.0", "no model"),
        ("10", b"Serial,Model\nAB-1,Abdo 4 (1.0)", "no model"),
    ],
    ids=lambda value: "file" if isinstance(value, bytes) else value,
)
def test_a_revision_is_taken_as_the_sheet_shows_it_and_never_guessed(shop, listed, content, outcome):
    for revision in listed.split():
        shop.hardware(revision)

    (line,) = plan_import(shop.clinic, read_sheet(content)).lines

    assert line.unit.model.revision == outcome if outcome in listed.split() else outcome in line.error


@pytest.mark.parametrize(
    ("serial", "kept"), [((42, "00000"), "00042"), ((42, '"AB-"0000'), "AB-0042"), (("0042", "@"), "0042")]
)
def test_a_serial_keeps_the_zeros_that_the_sheet_shows(shop, serial, kept):
    imported(shop, workbook(serial, ("B", "@")))

    assert Unit.objects.get().serial == kept
