import pytest

from backend.notifications.models import Notice, Notification
from tests.backend.endings.cast import marked_discharged
from tests.cast import browser_of
from tests.devices.live.cast import FALL, Streamer


@pytest.mark.full
def test_a_unit_that_she_has_not_given_back_still_raises_the_alarm(belt_client, doctor, patient):
    marked_discharged(doctor, patient)

    stream = Streamer(belt_client, 330, fetus=FALL).play_until(330, batch_s=60)

    assert (stream.recording.patient, stream.recording.status) == (patient, "done")
    assert patient.alerts.get(rule="fetal_slow").owner == doctor
    assert Notification.objects.filter(notice=Notice.CALL_NOW).count() == 1
    assert "Discharged" in browser_of(doctor).get("/worklist/").text
