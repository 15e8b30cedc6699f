import random
from datetime import UTC, datetime, time
from os import utime

from duocor.backup import schedule, segments
from duocor.backup.layout import LAST_BACKUP


def test_each_night_gives_its_own_lines_and_the_folder_stays_near_their_size(tmp_path):
    chance, lines, gone = random.Random(1), set(), []

    def fresh(count):
        return {f"{chance.randbytes(40).hex()}\n".encode() for _ in range(count)}

    for night in range(40):
        leaving = chance.sample(sorted(lines), chance.choice([0, len(lines) // 10, len(lines)]))
        lines = (lines - set(leaving)) | fresh(chance.choice([0, 200])) | set(gone[:3])
        gone = leaving

        segments.write(tmp_path, str(night), sorted(lines))

        assert sorted(segments.read(tmp_path)) == sorted(lines)
    for night in (40, 41):
        segments.write(tmp_path, str(night), lines)
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 1000 + 1.3 * sum(map(len, lines))


def test_a_changed_line_costs_only_itself(tmp_path):
    lines = [f"{random.Random(number).randbytes(40).hex()}\n".encode() for number in range(12_000)]
    segments.write(tmp_path, "1", lines)
    first = (tmp_path / "1.gz").read_bytes()
    lines[::1000] = [line.upper() for line in lines[::1000]]

    segments.write(tmp_path, "2", lines)

    assert (tmp_path / "1.gz").read_bytes() == first
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) - len(first) < 1000


def test_a_backup_is_due_each_night_and_after_a_missed_one(tmp_path):
    def is_due(day, hour):
        return schedule.is_due(tmp_path, time(3, 15), datetime(2027, 1, day, hour, tzinfo=UTC))

    assert is_due(5, 12)
    (tmp_path / LAST_BACKUP).touch()
    utime(tmp_path / LAST_BACKUP, (0, datetime(2027, 1, 5, 3, 20, tzinfo=UTC).timestamp()))

    assert [is_due(5, 4), is_due(6, 3), is_due(6, 4), is_due(9, 1), is_due(1, 4)] == [
        False,
        False,
        True,
        True,
        True,
    ]
