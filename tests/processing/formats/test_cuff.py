import pytest

from processing.errors import InputError
from processing.formats.cuff import read_cuff_readings
from processing.formats.cuff_reading import CuffReading

CLEAN = "time_s,systolic,diastolic\n30,118,74\n90.5,121,79\n"
READINGS = (CuffReading(30, 118, 74), CuffReading(90.5, 121, 79))


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "cuff.csv").write_bytes(text.encode(encoding))
    return read_cuff_readings(tmp_path / "cuff.csv")


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.upper().replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "  "),
        CLEAN.partition("\n")[2],
        "sep=,\nCuff readings, ward 3\n,,\n" + CLEAN.replace("\n", ",\n\n") + "Mean,119.5,76.5\n",
        'DIA (mmHg),Pulse,Time (s),SYS (mmHg),Note\n79,80,"90,5",121,"seated, calm"\n74,81,30,118,\n',
        "Time (ms),BP\n30000,118/74\n90500,121 / 79 mmHg\n",
        "time,systolic,diastolic\n0:00:30,118,74\n0:01:30.5,121,79\n",
        "time (mm:ss),systolic,diastolic\n00:30,118,74\n01:30.5,121,79\n",
        "time,time_s,systolic,diastolic\n09:30,30,118,74\n09:31,90.5,121,79\n",
        CLEAN + CLEAN,
        CLEAN.replace("30,", "0.5 min,").replace("90.5", "90.5 s"),
    ],
)
def test_a_table_is_read_however_it_was_saved(tmp_path, text):
    assert read(tmp_path, text) == READINGS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1251"])
def test_ukrainian_titles_are_read_in_any_encoding(tmp_path, encoding):
    assert read(tmp_path, "Час, с;САТ;ДАТ\n30;118;74\n90,5;121;79\n", encoding) == READINGS


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("120,74,118", "74/118 cannot be a blood pressure"),
        ("120,15.7,9.9", "in mmHg"),
        ("120,118,", "both pressures"),
        (",118,74", "its time"),
        ("120,11B,74", "“11B” is not a number"),
        ("120,5,118,74", "more cells than there are titles"),
        ("10:30,118,74", "seconds from its start"),
        ("1767225600,118,74", "seconds from its start"),
        ("soon,118,74", "“soon” is not a number"),
        ("30,140,90", "same time"),
    ],
)
def test_a_doubtful_row_is_refused_by_its_line(tmp_path, row, cause):
    with pytest.raises(InputError, match=f"Line 4 of cuff.csv: .*{cause}"):
        read(tmp_path, f"{CLEAN}{row}\n")


@pytest.mark.parametrize("text", ["", "time_s,systolic,diastolic\n", "a,b,c\n30,118,74\n"])
def test_a_file_with_no_readings_is_told_what_it_needs(tmp_path, text):
    with pytest.raises(InputError, match="time_s, systolic and diastolic"):
        read(tmp_path, text)
