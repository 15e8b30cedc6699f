from datetime import UTC, datetime

import pytest

from processing.errors import InputError
from processing.formats.cuff import NeedsCuffUserError, NeedsStartError, read_cuff_table
from processing.formats.cuff_reading import CuffReading
from processing.formats.sheet_writing import as_xlsx

CLEAN = "time_s,systolic,diastolic\n30,118,74\n90.5,121,79\n"
READINGS = (CuffReading(30, 118, 74), CuffReading(90.5, 121, 79))


def read(tmp_path, text, encoding="utf-8", user=None, own_start=None, given_start=None):
    (tmp_path / "cuff.csv").write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
    return tuple(read_cuff_table(tmp_path / "cuff.csv", user).placed(600, own_start, given_start)[0])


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
        ("999999,118,74", "seconds from its start"),
        ("120,280,255", "280/255 is an empty memory slot"),
        ("120,0,0", "empty memory slot"),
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


START = datetime.fromisoformat("2026-04-03 14:29")
# Each holds 118/74 a minute into the recording, and 162/105 on another day.
EXPORTS = {
    "date and time": "Date,Time (24h),Sys,Dia,Pul\n2026-04-03,14:30:00,118,74,72\n2026-02-13,00:00:40,162,105,80\n",
    "Omron": "Date,Time,Systolic (mmHg),Diastolic (mmHg),Pulse (bpm),Symptoms,TruRead,Notes\n"
    "Apr 3 2026,2:30 PM,118,74,72,-,Average,\nApr 2 2026,2:30 PM,162,105,80,-,-,\n",
    "Withings": 'Date,"Heart rate",Systolic,Diastolic,Comments\n"2026-04-03 14:30:00",72,118,74,\n'
    '"2026-04-03 14:31:00",75,,,\n"2026-03-03 14:30:00",80,162,105,\n',
    "Beurer": "Vorname;Anna\nGeburtsdatum;01.02.1995\n\nBlutdruck\nDatum;Uhrzeit;Sys;Dia;Puls;MAD\n"
    "03.04.2026;14:30;118;74;72;89\n04.03.2026;14:30;162;105;80;124\n\nGewicht\nDatum;Uhrzeit;kg;BMI\n"
    "03.04.2026;14:31;71,5;24,1\n",
    "day first": "Fecha;Hora;Sistólica;Diastólica;Pulso\n03/04/2026;14:30;118;74;72\n02/04/2026;14:30;162;105;80\n",
    "month first": "Date Time,SYS/DIA\n4/3/26 2:30 PM,118/74\n4/2/26 2:30 PM,162/105\n",
    "a spreadsheet's days": "Date,Time,Sys,Dia\n46115,14:30,118,74\n46114,14:30,162,105\n",
    "Portuguese": "Dia;Hora;Sistólica;Diastólica\n2026-04-03;14:30;118;74\n2026-04-01;14:30;162;105\n",
    "Japanese": "測定日,最高血圧(mmHg),最低血圧(mmHg)\n2026/04/03 14:30,118,74\n2026/04/01 14:30,162,105\n",
    "kPa": "Час;САТ, кПа;ДАТ, кПа\n03.04.2026 14:30;15,73;9,87\n01.04.2026 14:30;21,6;14\n",
    "workbook": as_xlsx(
        {"a": [["Date", "SYS", "DIA"], [START.replace(minute=30), 118, 74], [START.replace(day=1), 162, 105]]}
    ),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_only_the_readings_near_the_recording_are_placed_in_it(tmp_path, export):
    assert read(tmp_path, EXPORTS[export], own_start=START) == (CuffReading(60, 118, 74),)


@pytest.mark.parametrize(
    "text",
    [
        "timestamp,sys,dia\n1775219400,118,74\n",
        "time (ms),sys,dia\n1775219400000,118,74\n",
        "Measurement Date,Time Zone,SYS(mmHg),DIA(mmHg)\n2026/04/03 14:30,Europe/Berlin,118,74\n",
        "Date,Time zone,SYS,DIA\n2026-04-03 15:30,GMT+03:00,118,74\n",
    ],
)
def test_times_with_a_zone_need_a_start_with_one(tmp_path, text):
    with pytest.raises(NeedsStartError, match="offset from UTC"):
        read(tmp_path, text, own_start=START)

    assert read(tmp_path, text, given_start=START.replace(hour=12, tzinfo=UTC)) == (CuffReading(60, 118, 74),)


def test_dates_beside_a_recording_with_no_start_are_asked_about(tmp_path):
    with pytest.raises(NeedsStartError, match="118/74 at 2026-04-03 14:30"):
        read(tmp_path, EXPORTS["date and time"])

    assert read(tmp_path, EXPORTS["date and time"], given_start=START) == (CuffReading(60, 118, 74),)


def test_readings_that_were_left_out_are_counted(tmp_path):
    (tmp_path / "cuff.csv").write_text(EXPORTS["Omron"])

    readings, (note,) = read_cuff_table(tmp_path / "cuff.csv").placed(600, START.replace(month=6))

    assert not readings
    assert "2 of 2. The recording began at 2026-06-03 14:29." in note


def test_two_days_that_could_each_be_the_recordings_are_refused(tmp_path):
    with pytest.raises(InputError, match="either of two days"):
        read(tmp_path, "Date,Sys,Dia\n03/04/2026 14:30,118,74\n04/03/2026 14:30,162,105\n", own_start=START)


@pytest.mark.parametrize(
    "text",
    [
        "user,time_s,sys,dia\n1,20,116,72\n2,40,158,98\n",
        "Benutzer;1\nZeit;Sys;Dia\n20;116;72\nBenutzer;2\nZeit;Sys;Dia\n40;158;98\n",
        "time_s,sys,dia\nUser 1\n20,116,72\nUser 2\n40,158,98\n",
    ],
)
def test_of_two_users_one_must_be_chosen(tmp_path, text):
    for user in (None, "3"):
        with pytest.raises(NeedsCuffUserError, match="“1”, “2”"):
            read(tmp_path, text, user=user)

    assert read(tmp_path, text, user="2") == (CuffReading(40, 158, 98),)


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("Date;Time;AM/PM", "12/20/2026;2:05;PM"),
        ("Date;Time;Period", "12/20/2026;14:05;PM"),
        ("Day;Date;Time of day;Time", "Sun;12/20/2026;Afternoon;14:05"),
        ("Time (UTC)", "2026-12-20 12:05"),
        ("Time;UTC offset", "2026-12-20 13:05;+01:00"),
        ("Time;Offset", "2026-12-20 14:05;7200"),
        ("com.samsung.health.start_time;com.samsung.health.time_offset", "2026-12-20 12:05:00.000;UTC+0200"),
        ("Datum;Uhrzeit", "20. Dez. 2026;14:05 Uhr"),
        ("Date;Heure", "20 déc. 2026;14h05"),
        ("Fecha;Hora", "20 de diciembre de 2026;2:05 p. m."),
        ("Päivä;Aika", "20.12.2026;14.05"),
        ("Дата;Час", "20 груд. 2026 р.;2:05 пп"),
    ],
)
def test_all_that_an_export_says_of_the_time_is_used(tmp_path, titles, cells):
    start = datetime.fromisoformat("2026-12-20 14:04+02:00")

    assert read(tmp_path, f"{titles};SYS;DIA\n{cells};118;74\n", given_start=start) == (
        CuffReading(60, 118, 74),
    )


@pytest.mark.parametrize("titles", ["Name,User", "Note,Device User", "Note,cuff_user", "Device name,Subject"])
def test_a_second_user_is_noticed_under_other_titles(tmp_path, titles):
    with pytest.raises(NeedsCuffUserError, match="“1”, “2”"):
        read(tmp_path, f"{titles},time_s,sys,dia\nHome,1,20,116,72\nHome,2,40,158,98\n")
