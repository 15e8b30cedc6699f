"""Her chest lead, and each electrode's contact, while the unit is still recording."""

import numpy as np
import pytest
from django.urls import reverse

from devices.live.status import status_of
from devices.simulator.unit import LeadOff
from processing.simulation.recording import simulate
from processing.simulation.scenario import ElectrodeLoss, Noise, Scenario
from tests.cast import browser_of
from tests.devices.live.cast import Streamer
from tests.devices.live.test_growing import joined
from tests.generators import generated
from tests.stopped_heart import fluttering, stopped


@pytest.mark.parametrize(("abdominal_leads", "p_to_r"), [(0, 0), (0, 0.1), (2, 0.1)])
def test_a_heart_that_stops_alerts_within_seconds_and_is_drawn_with_no_rate(
    belt_client, patient, abdominal_leads, p_to_r
):
    source, _ = stopped(30, 110, 130, p_to_r, abdominal_leads=abdominal_leads)
    unit = Streamer(belt_client, source=source)
    unit.play_until(30)
    assert not patient.alerts.exists()

    assert unit.play_until(42).is_open
    firing = patient.alerts.get(rule="mother_pause").firings.get()
    assert "paused for at least" in firing.why

    unit.play_until(126)
    assert patient.alerts.calling_her_now().get().rule == "mother_arrest"
    bpm = joined("maternal_bpm")
    assert np.isnan(bpm[4 * 31 : 4 * 110]).all()
    assert np.nanmedian(bpm[4 * 112 :]) == pytest.approx(80, abs=5)

    assert unit.play_until(130).recording.status == "done"
    assert "paused for 8" in patient.alerts.get(rule="mother_pause").firings.get().why


def test_a_pause_at_the_seam_of_a_backlog_is_found(belt_client, patient):
    Streamer(belt_client, source=stopped(56, 64, 200)[0]).play_until(150, batch_s=150)

    assert patient.alerts.filter(rule="mother_pause").exists()


def test_flutter_alerts_while_she_records(belt_client, patient):
    assert Streamer(belt_client, source=fluttering(30, 90, 90)[0]).play_until(48).is_open

    assert "flutter" in patient.alerts.get(rule="mother_ventricular_run").firings.get().why


def test_a_chest_lead_that_comes_off_or_holds_a_test_signal_is_no_pause_and_no_rate(belt_client, patient):
    source, _ = stopped(0, 0, 100)
    source.samples[0][250 * 45 : 250 * 80] = 1000 * generated("pulses of 30 ms", 35, 250, 120)

    Streamer(belt_client, source=source, leads_off=[LeadOff(0, 20, 35)]).play_until(96)

    assert not patient.alerts.exists()
    assert np.isnan(joined("maternal_bpm")[4 * 50 : 4 * 80]).all()


def contacts(stream):
    return [electrode.contact for electrode in status_of(stream).electrodes]


def test_a_unit_that_cannot_detect_a_loose_lead_is_judged_by_its_signal(belt_client, patient, doctor):
    source = simulate(Scenario(noise=Noise(electrode_losses=(ElectrodeLoss(1, 30, 60),)))).source
    source.samples[3][500 * 30 :] = 0
    unit = Streamer(belt_client, source=source, detects_lead_off=False)

    assert contacts(unit.send_until(3)) == ["unknown"] * 4
    hers = browser_of(patient.user).get(reverse("my-live")).text
    assert "In contact" not in hers
    assert "We cannot tell yet" in hers
    assert "Contact not known" in browser_of(doctor).get(reverse("worklist")).text

    assert contacts(unit.play_until(30)) == ["on"] * 4
    assert contacts(unit.play_until(42)) == ["on", "no-signal", "on", "no-signal"]
    assert "needs your attention" in browser_of(patient.user).get(reverse("my-live")).text
    # What the signal showed goes out of date when the workers fall behind.
    assert contacts(unit.send_until(58)) == ["unknown"] * 4


@pytest.mark.parametrize(("detects_lead_off", "expected"), [(False, "unknown"), (True, "on")])
def test_leads_that_show_only_hum_are_in_contact_only_if_the_unit_can_tell(
    belt_client, detects_lead_off, expected
):
    noise = Noise(electrode_losses=tuple(ElectrodeLoss(lead, 0, 60) for lead in range(4)))
    unit = Streamer(belt_client, 60, noise=noise, detects_lead_off=detects_lead_off)

    assert contacts(unit.play_until(36)) == [expected] * 4
