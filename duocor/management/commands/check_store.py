from collections import Counter
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import transaction

from backend.audit import log
from backend.base.errors import RefusedError
from backend.base.storage import store
from backend.clinical.letter_files import checked_letter
from backend.clinical.store_check import examine
from backend.clinical.store_repair import mend
from backend.endings.models import Discharge, LetterLoss
from backend.recordings.damage import check_soon, note_lost
from backend.recordings.models import EVIDENCE, LostFile, LostKind, OriginalFile, Recording
from backend.recordings.signal_chunks import IS_ONLY_COPY
from devices.firmware.models import Release
from devices.firmware.releases import read_image


class Command(BaseCommand):
    help = "Read every stored file against its checksum. The workers then mend what can be made again."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--mend", action="store_true", help="mend and convert here and now")
        parser.add_argument(
            "--accept-loss",
            metavar="KEY",
            nargs="+",
            help="end the alarm for lost files that no backup holds",
        )

    def handle(self, *args: Any, **options: Any) -> None:
        if options["accept_loss"]:
            self._accept(options["accept_loss"])
            return
        self._counts: Counter[str] = Counter()
        ids = list(Recording.objects.order_by("-created_at").values_list("pk", flat=True))
        try:
            for pk in ids:
                if options["mend"]:
                    LostFile.objects.filter(recording=pk).update(is_final=False)
                    mend(Recording.objects.get(pk=pk))
                self._check(Recording.objects.get(pk=pk))
            self._check_letters()
            self._check_firmware()
            self._name_unknown_originals()
        except OSError as error:
            raise CommandError(f"The file store cannot be used: {error}", returncode=2) from error
        counts = self._counts
        self.stdout.write(
            f"Recordings checked: {len(ids)}. Lost files: {counts['lost']}. "
            f"Damaged files that are not evidence: {counts['damaged']}. Signals to convert: {counts['outdated']}."
        )
        if counts["lost"]:
            raise CommandError("Put the lost files back from a backup, and run this again.")
        if counts["damaged"]:
            raise CommandError("The workers will make again what they can. Run this again later.")

    @transaction.atomic
    def _accept(self, keys: list[str]) -> None:
        for key in keys:
            if discharge := Discharge.objects.filter(letter_key=key).exclude(letter_loss="").first():
                Discharge.objects.filter(pk=discharge.pk).update(letter_loss=LetterLoss.ACCEPTED)
                log.record(None, "stored_file.given_up", discharge, kind="letter")
                continue
            if not (lost := LostFile.objects.filter(key=key).first()):
                raise CommandError(f"{key} is not known to be lost.", returncode=2)
            lost.is_accepted = True
            lost.save()
            log.record(None, "stored_file.given_up", lost.recording, kind=lost.kind)
        self.stdout.write(
            "The alarm has ended for these files. Their recordings' pages still tell of the loss."
        )

    def _check(self, recording: Recording) -> None:
        faults = examine(recording)
        for key, kind in faults.lost.items():
            note_lost(recording, key, kind)
        recording.lost_files.exclude(key__in=[*faults.lost, *faults.damaged]).filter(
            kind__in=EVIDENCE
        ).delete()
        known = dict(recording.lost_files.values_list("key", "kind"))
        accepted = set(recording.lost_files.filter(is_accepted=True).values_list("key", flat=True))
        pinned = set(recording.reports.values_list("analysis__result_key", flat=True))
        for key in sorted({*faults.lost, *faults.damaged}):
            if key in accepted:
                self.stdout.write(f"given up: {key}")
            elif known.get(key) in EVIDENCE:
                self._tell("lost", key)
            elif known.get(key) == LostKind.DERIVED:
                self._tell("lost", key + " (it could not be made again)")
            elif known.get(key) in (LostKind.RESULT, LostKind.DRAWING):
                self.stdout.write(f"replaced: {key}")
            else:
                self._tell("damaged", key + " (a signed report rests on it)" * (key in pinned))
        to_convert = 0 if (recording.signals or {}).get(IS_ONLY_COPY) else len(faults.outdated)
        self._counts["outdated"] += to_convert
        if faults.damaged or to_convert:
            check_soon(recording)

    def _check_letters(self) -> None:
        for pk in list(Discharge.objects.values_list("pk", flat=True)):
            discharge = Discharge.objects.get(pk=pk)
            checked_letter(discharge)
            if discharge.letter_loss == LetterLoss.ACCEPTED:
                self.stdout.write(f"given up: {discharge.letter_key}")
            elif discharge.letter_loss:
                self._tell("lost", discharge.letter_key)

    def _check_firmware(self) -> None:
        for release in Release.objects.all():
            try:
                read_image(release)
            except RefusedError:
                self._tell("lost", release.image_key)

    def _name_unknown_originals(self) -> None:
        """They are never deleted: the database may have been put back to a time before they came."""
        found = {key for key in store.keys("recordings/") if "/original/" in key}
        for key in sorted(found.difference(OriginalFile.objects.values_list("key", flat=True).iterator())):
            self.stdout.write(f"unknown: {key}")

    def _tell(self, state: str, key: str) -> None:
        self._counts[state] += 1
        self.stdout.write(f"{state}: {key}")
