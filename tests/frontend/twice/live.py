from django.conf import settings

from devices.ingest.closing import close
from devices.ingest.models import Stream
from devices.live import demo_unit
from tests.devices.ingest.cast import Sender, client_of, registered
from tests.devices.signals import four_leads
from tests.frontend.twice.case import Form, Press


def has_ended(world):
    close(Stream.objects.get(pk=world.waiting_stream.pk))


def in_the_demo(world):
    world.monkeypatch.setattr(settings, "IS_DEMO", True)
    world.monkeypatch.setattr(demo_unit, "LENGTH_S", 4)
    # It would go on writing while the rows are counted.
    world.monkeypatch.setattr(demo_unit, "_play", lambda *arguments: None)


def is_recording(world):
    sender = Sender(
        client_of(registered(world.patient.clinic, "AB-WORN", world.patient)), four_leads(2)
    ).open()
    return sender.send(sender.frames[:-1]).recording


def has_pressed(world):
    is_recording(world).movements.create(at_s=1)


FORMS = [
    Form("her", "my-home", Press("I felt my baby move"), says="Movements marked: 1", prepare=is_recording),
    Form("her", "my-home", Press("Undo my last press"), says="Movements marked: 0", prepare=has_pressed),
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
