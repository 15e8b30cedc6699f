import tracemalloc
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from processing import limits
from processing.errors import LimitError, NeedsInputError
from processing.formats import edf, table, table_timing, wfdb_signals
from processing.formats.labels import guess_role, unique_names
from processing.formats.reading import open_recording
from processing.formats.writing import write_csv, write_edf, write_wfdb
from processing.signals import ArraySource, Role
from tests.processing.formats.cast import NAMES, Read, clean, refusal

WRITERS = {"a.edf": write_edf, "a.hea": write_wfdb, "a.csv": write_csv}


def pack(folder, path, inside="export/"):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"{inside}README.txt", "Recorded at home")
        for file in folder.glob("a.*"):
            archive.write(file, inside + file.name)
            archive.writestr(f"__MACOSX/{inside}._{file.name}", b"\0\5\26\7")
    return path


def labelled(tmp_path, *labels):
    channels = [replace(clean().channels[0], name=label) for label in labels]
    write_wfdb(ArraySource(channels, [clean().samples[0]] * len(labels)), tmp_path / "a.hea")
    return tmp_path / "a.hea"


@pytest.mark.parametrize("name", WRITERS)
def test_an_archive_with_a_folder_and_litter_is_the_recording_inside(tmp_path, name):
    WRITERS[name](clean(), tmp_path / name)

    Read(pack(tmp_path, tmp_path / "packed.zip")).assert_holds()


def test_an_archive_writes_nothing_where_its_names_point(tmp_path):
    write_edf(clean(), tmp_path / "a.edf")

    Read(pack(tmp_path, tmp_path / "packed.zip", f"{tmp_path}/escaped/")).assert_holds()

    assert not (tmp_path / "escaped").exists()


def test_an_archive_is_held_to_the_size_limit_unpacked(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text("1,2\n" * 100_000)
    monkeypatch.setattr(limits, "MAX_BYTES", 100_000)

    refusal(pack(tmp_path, tmp_path / "packed.zip"), "packed or unpacked", LimitError)


def test_a_cut_archive_is_refused(tmp_path):
    write_edf(clean(), tmp_path / "a.edf")
    path = pack(tmp_path, tmp_path / "packed.zip")
    path.write_bytes(path.read_bytes()[:5000])

    refusal(path, "damaged or is not a zip")


def test_stray_files_in_an_upload_do_no_harm(tmp_path):
    write_wfdb(clean(), tmp_path / "a.hea")
    (tmp_path / "a.dat").rename(tmp_path / "A.DAT")
    for name in ("a.fqrs", "notes.txt", "._a.hea", "photo.jpg"):
        (tmp_path / name).write_text("x")

    read = Read(sorted(tmp_path.iterdir()))

    read.assert_holds()
    assert read.notes == "These files were not read: notes.txt."


def test_of_two_recordings_neither_is_picked(tmp_path):
    write_edf(clean(), tmp_path / "a.edf")
    write_edf(clean(), tmp_path / "b.edf")

    refusal(sorted(tmp_path.iterdir()), "several recordings here: a.edf, b.edf")


def test_edf_is_known_under_another_name(tmp_path):
    write_edf(clean(), tmp_path / "a.rec")

    Read(tmp_path / "a.rec").assert_holds()


def test_what_is_no_recording_is_refused_by_name(tmp_path):
    (tmp_path / "scan.pdf").write_text("%PDF")

    refusal(tmp_path / "scan.pdf", "not a supported kind of recording: scan.pdf")
    refusal(tmp_path / "lost.edf", "no file named lost.edf")
    refusal(tmp_path, "is a folder")
    refusal([], "no files")


@pytest.mark.parametrize(
    ("role", "labels"),
    [
        (Role.ABDOMINAL, "Abdomen_1|AECG4|uni_abd24|ECG abd 2|AbdLead1|abdominal fECG|Живіт 1"),
        (Role.SCALP, "Direct_1|FSE|fetal scalp ECG"),
        (Role.CHEST, "Thorax_2|bi_tho1|ECG|MLII|avf|aVR|V5|ii|Lead II|mECG|maternal ECG|ECG II"),
        (Role.PPG, "PLETH|ppg_ir"),
        (Role.ARTERIAL, "ABP"),
        (Role.FHR, "FHR|FHR1|fhr_bpm|Fetal heart rate"),
        (Role.MHR, "MHR|mhr_bpm|maternal HR|HR mother|MatHR|Mother's heart rate|ЧСС матері"),
        (Role.TOCO, "UC|TOCO"),
        (Role.EHG, "EHG1|EHG abd"),
        (
            None,
            "FECG|fECG1|Fetal ECG|abdomen direct|ch1|HR|Pulse|maternal FHR bpm|Resp abdomen|matrsp|EEG F1-Ref|",
        ),
    ],
)
def test_roles_follow_from_labels_and_doubt_gives_none(role, labels):
    assert {label: guess_role(label) for label in labels.split("|")} == dict.fromkeys(labels.split("|"), role)


def test_made_up_names_never_collide_with_real_ones():
    assert unique_names(["a", "a", "a_2", "", "ch4"]) == ["a", "a_3", "a_2", "ch4_2", "ch4"]


def test_doubtful_channels_and_filtered_copies_are_left_out_with_a_note(tmp_path):
    read = Read(labelled(tmp_path, "abd1", "abd1_filtered", "abd10", "FECG"))

    assert read.roles == [Role.ABDOMINAL, Role.IGNORE, Role.ABDOMINAL, Role.IGNORE]
    assert "abd1_filtered is a filtered copy of abd1" in read.notes
    assert "left out: FECG" in read.notes


def test_leads_called_only_ecg_say_that_no_fetus_was_looked_for(tmp_path):
    assert "no fetal heart was looked for" in Read(labelled(tmp_path, "ECG1", "ECG2")).notes


def test_with_no_known_role_a_person_is_asked_and_obeyed(tmp_path):
    path = labelled(tmp_path, "A", "B", "C")

    assert refusal(path, "A, B, C", NeedsInputError).channel_names == ("A", "B", "C")
    read = Read(path, roles={"b": Role.ABDOMINAL}, channels=["B", "C"])
    assert (read.names, read.roles) == (["B", "C"], [Role.ABDOMINAL, Role.IGNORE])


@pytest.mark.parametrize("options", [{"channels": ["abd9"]}, {"roles": {"abd9": Role.CHEST}}])
def test_a_mistyped_channel_is_refused_with_the_real_names(tmp_path, options):
    refusal(labelled(tmp_path, *NAMES), "no channel named abd9.*Abdomen_1, Abdomen_2", **options)


@pytest.mark.parametrize("name", WRITERS)
def test_memory_does_not_follow_the_length(tmp_path, monkeypatch, name):
    for module in (edf, table, wfdb_signals):
        monkeypatch.setattr(module, "BLOCK_BYTES", 20_000)
    monkeypatch.setattr(table, "HEAD_BYTES", 10_000)
    monkeypatch.setattr(table, "PIECE_CHARACTERS", 10_000)
    monkeypatch.setattr(table_timing, "MARGIN_ROWS", 500)
    monkeypatch.setattr(table_timing, "BLOCK_ROWS", 2000)

    def peak_bytes(repeats):
        WRITERS[name](replace(clean(), samples=np.tile(clean().samples, repeats)), tmp_path / name)
        tracemalloc.start()
        with open_recording([tmp_path / name]) as recording:
            for start_s in range(0, int(recording.duration_s), 10):
                recording.read(0, start_s, start_s + 10)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    short_bytes = peak_bytes(1)

    assert peak_bytes(11) - short_bytes < 10 * clean().samples.size  # one byte for each added sample


@pytest.mark.parametrize("name", ["a.dat", "a.mat"])
def test_a_table_is_read_under_the_name_of_a_binary_format(tmp_path, name):
    write_csv(clean(), tmp_path / name)
    (tmp_path / "notes.txt").write_text("Recorded at home")

    Read(sorted(tmp_path.iterdir())).assert_holds()
