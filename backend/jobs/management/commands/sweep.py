import threading
from typing import Any

from django.core.management.base import BaseCommand

from backend.jobs.sweeper import keep_sweeping


class Command(BaseCommand):
    help = "Keep publishing lost jobs, escalating alerts and following schedules. `duocor serve` does this by itself."

    def handle(self, *args: Any, **options: Any) -> None:
        keep_sweeping(threading.Event())
