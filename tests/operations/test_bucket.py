"""The file store in a real S3 server."""

import hashlib
import io
import pickle

import numpy as np
import pytest
from django.core.files.storage import default_storage

from backend.base import s3_storage
from backend.export.keeping import delete_expired_files
from backend.export.models import ExportJob
from backend.recordings import signal_store
from backend.recordings.originals import open_original
from backend.recordings.signal_store import key_of
from duocor.environment import storage_of
from tests.backend.recordings.test_healing import check_in_the_background, zoom
from tests.cast import analysed, browser_of, uploaded
from tests.downloading import made
from tests.operations.servers import S3

pytestmark = pytest.mark.full


@pytest.fixture(scope="module")
def server():
    with S3() as running:
        yield running


@pytest.fixture(autouse=True)
def bucket(server, settings, tmp_path, monkeypatch):
    settings.STORAGES = settings.STORAGES | {"default": storage_of(server.url(tmp_path.name), tmp_path)[0]}
    monkeypatch.setattr(s3_storage, "PART_BYTES", 5 * 2**20)


@pytest.mark.parametrize("size", [1000, 11 * 2**20])
def test_a_write_that_changes_on_its_way_is_refused(size, monkeypatch):
    content, checked = np.random.default_rng(0).bytes(size), s3_storage._checked
    default_storage.save("file", io.BytesIO(content))
    monkeypatch.setattr(s3_storage, "_checked", lambda body: checked(body) | {"Body": body[::-1]})

    with pytest.raises(OSError, match="BadDigest"):
        default_storage.save("file", io.BytesIO(content))

    assert default_storage.open("file").read() == content
    assert [default_storage.read_at("file", place, 9) for place in (size - 4, size)] == [content[-4:], b""]


def test_a_recording_is_packed_drawn_and_healed(doctor, patient, edf):
    recording = analysed(uploaded(patient, edf))
    chart, original = zoom(doctor, recording).json(), recording.files.get()
    default_storage.save(key_of(recording.signals), io.BytesIO(b"short"))
    default_storage.delete(recording.analysis.result_key)
    signal_store._index.cache_clear()

    assert zoom(doctor, recording).status_code == 503
    check_in_the_background()

    assert zoom(doctor, recording).json() == chart
    assert (open_original(original).read(), default_storage.size(original.key) < len(edf)) == (edf, True)
    assert len(list(default_storage.keys())) == 4


def test_an_export_is_stored_resumed_and_deleted(doctor, patient, edf):
    recording, browser = analysed(uploaded(patient, edf)), browser_of(doctor)
    export = made(browser.post(f"/recordings/{recording.pk}/export/", {"format": "samples"}))
    url = f"/exports/{export.pk}/file/"

    start = browser.get(url, headers={"Range": "bytes=0-99"})
    rest = browser.get(url, headers={"Range": "bytes=100-", "If-Range": start["ETag"]})

    whole = start.getvalue() + rest.getvalue()
    assert hashlib.sha256(whole).hexdigest() == export.sha256
    # The web server hands an open file to the process that talks to the client.
    opened = default_storage.open_lazily(export.key)
    opened.seek(7)
    assert pickle.loads(pickle.dumps(opened)).read(50) == whole[7:57]
    ExportJob.objects.expire()
    delete_expired_files()
    assert export.key not in list(default_storage.keys())
