"""A unit that streams in its signal's time, with the workers keeping up."""

from collections import deque

from devices.live.models import LiveTrace
from devices.simulator.unit import SimulatedUnit
from processing.protocol.opening import OPENING_KINDS
from processing.simulation.recording import simulate
from processing.simulation.scenario import Fetus, Rhythm, Scenario, Shift
from tests.cast import run_jobs
from tests.devices.ingest.cast import Sender

FALL_AT_S = 60
FALL = Fetus(rhythm=Rhythm(shifts=(Shift(FALL_AT_S, FALL_AT_S + 10, 70),)))


class Streamer(Sender):
    def __init__(
        self,
        client,
        duration_s=60,
        leads_off=(),
        start_params=None,
        source=None,
        detects_lead_off=True,
        movements_s=(),
        **scenario,
    ):
        if source is None:
            simulated = simulate(Scenario(duration_s=duration_s, **scenario))
            source, self.truth = simulated.source, simulated.truth
        options = {
            "stream": 7,
            "leads_off": leads_off,
            "detects_lead_off": detects_lead_off,
            "movements_s": movements_s,
        }
        super().__init__(client, source, **options)
        sent = SimulatedUnit(source, **options).frames()
        self.unsent = deque(item for item in sent if item.frame.kind not in OPENING_KINDS)
        self.at_s = 0
        self.open(**(start_params or {}))

    def due_by(self, time_s):
        frames, self.at_s = [], time_s
        while self.unsent and self.unsent[0].at_s <= time_s:
            frames.append(self.unsent.popleft().frame)
        return frames

    def send_until(self, time_s):
        return self.send(self.due_by(time_s))

    def fail_until(self, time_s):
        """Let the workers try this stretch until they give it up."""
        self.send_until(time_s)
        while LiveTrace.objects.exclude(due_at=None).update(lease_until=None):
            run_jobs()

    def play_until(self, time_s, batch_s=6):
        while self.at_s < time_s:
            self.send_until(min(self.at_s + batch_s, time_s))
            run_jobs()
        return self.stream
