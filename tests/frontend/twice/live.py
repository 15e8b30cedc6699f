from django.conf import settings

from devices.ingest.closing import close
from devices.ingest.models import Stream
from devices.live import demo_unit
from tests.frontend.twice.case import Form, Press


def has_ended(world):
    close(Stream.objects.get(pk=world.waiting_stream.pk))


def in_the_demo(world):
    world.monkeypatch.setattr(settings, "IS_DEMO", True)
    world.monkeypatch.setattr(demo_unit, "LENGTH_S", 4)
    # It would go on writing while the rows are counted.
    world.monkeypatch.setattr(demo_unit, "_play", lambda *arguments: None)


FORMS = [
    Form(
        "doctor",
        "waiting-stream",
        Press("Put it in her record", patient=lambda world: world.patient),
        says="Олена",
    ),
    Form("doctor", "waiting-stream", Press("Set it aside"), says="It is set aside", prepare=has_ended),
    Form("her", "my-home", Press("An ordinary recording"), says="Stop the monitor", prepare=in_the_demo),
    Form("her", "my-home", Press("With a fall in the rate"), says="Stop the monitor", prepare=in_the_demo),
    Form(
        "her", "my-home", Press("Stop the monitor"), says="Stop the monitor", prepare=in_the_demo, acts=False
    ),
]
