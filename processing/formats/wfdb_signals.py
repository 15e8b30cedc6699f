"""One WFDB signal file: frames of interleaved integers, packed plainly, as differences or as FLAC."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate
from typing import Any

import numpy as np

from processing.errors import InputError
from processing.formats import excess
from processing.formats.contents import BLOCK_BYTES, in_blocks
from processing.formats.files import File
from processing.formats.packing import DIFFERENCES, FLAC_BITS, PACKINGS, Integers
from processing.formats.wfdb_header import WfdbSignal
from processing.messages import Message
from processing.signals import Floats


class SignalFile:
    def __init__(self, file: File, signals: Sequence[WfdbSignal]) -> None:
        self.file, self.signals = file, signals
        self.format, self.offset = signals[0].format, signals[0].offset
        if self.format not in PACKINGS | FLAC_BITS or any(s.format != self.format for s in signals):
            raise InputError(
                Message(
                    "%(file)s is stored in an unknown WFDB format (%(format)s). Export it in format 16.",
                    file=file.shown,
                    format=", ".join(sorted({str(signal.format) for signal in signals})),
                )
            )
        edges = [0, *accumulate(signal.per_frame for signal in signals)]
        self._columns = [slice(edges[index], edges[index + 1]) for index in range(len(signals))]
        self.frame_samples = edges[-1]
        self.bits = FLAC_BITS.get(self.format) or PACKINGS[self.format].bits
        self._block_frames = max(BLOCK_BYTES // (2 * self.frame_samples), 1)
        self._levels = [[signal.initial for signal in signals]]
        self._missing_code = None if self.format == DIFFERENCES else -(1 << (self.bits - 1))

    def held_frames(self) -> int:
        if self.format in FLAC_BITS:
            with self._flac() as sound:
                return max(sound.frames - self.offset, 0) // self.signals[0].per_frame
        packing = PACKINGS[self.format]
        groups, rest = divmod(max(self.file.size - self.offset, 0), packing.group_bytes)
        # The second sample of format 310 ends in its group's last byte.
        last = min(rest * 8 // packing.bits, 1 if self.format == 310 else 2)
        return (groups * packing.group_samples + last) // self.frame_samples

    def with_excess(self, declared: int) -> int:
        """Return how many of the frames held are the recording's, where the header declares fewer."""
        held = self.held_frames()
        if self.format in FLAC_BITS:
            return held
        packing = PACKINGS[self.format]
        frame_bytes = self.frame_samples * packing.group_bytes / packing.group_samples
        declared_end = self.offset + math.ceil(declared * frame_bytes)
        end = excess.end_of_samples(self.file, declared_end)
        frames = min(math.ceil((end - self.offset) / frame_bytes), held)
        if end == declared_end:
            return declared
        stored = self._packed_frames(declared, min(frames, declared + self._block_frames))
        return declared if excess.is_rubbish(stored, self.bits) else frames

    def survey(self, frames: int) -> tuple[list[int], list[bool]]:
        """Read it once through. Return each signal's count of missing samples, and if its checksum holds."""
        missing, sums = [0] * len(self.signals), [0] * len(self.signals)
        for first in range(0, frames, self._block_frames):
            block = self._frames(first, min(first + self._block_frames, frames))
            for index, columns in enumerate(self._columns):
                own = np.ascontiguousarray(block[:, columns])
                missing[index] += (
                    int(np.count_nonzero(own == self._missing_code)) if self._missing_code else 0
                )
                sums[index] += int(own.sum(dtype=np.int64))
            if self.format == DIFFERENCES:
                self._levels.append([int(block[-1, columns][-1]) for columns in self._columns])
        # Many writers leave the checksum at 0.
        pairs = zip(self.signals, sums, strict=True)
        return missing, [
            not signal.checksum or (total - signal.checksum) % 65536 == 0 for signal, total in pairs
        ]

    def reader(self, index: int) -> Callable[[int, int], Floats]:
        """Return a reader of one signal. Before ``survey``, differences are summed from the very start."""
        signal, columns = self.signals[index], self._columns[index]
        each = signal.per_frame

        def read(first: int, stop: int) -> Floats:
            frame = first // each
            stored = self._frames(frame, (stop - 1) // each + 1)[:, columns].ravel()
            stored = stored[first - frame * each : stop - frame * each]
            samples = (stored - signal.baseline) / signal.gain
            if self._missing_code:
                samples[stored == self._missing_code] = np.nan
            return samples

        return in_blocks(read, each * self._block_frames)

    def _frames(self, first: int, stop: int) -> Integers:
        if self.format in FLAC_BITS:
            return self._flac_frames(first, stop)
        if self.format != DIFFERENCES:
            return self._packed_frames(first, stop)
        block = min(first // self._block_frames, len(self._levels) - 1)
        steps = self._packed_frames(block * self._block_frames, stop)
        sums = [
            level + np.cumsum(steps[:, columns], dtype=np.float64).reshape(len(steps), -1)
            for level, columns in zip(self._levels[block], self._columns, strict=True)
        ]
        return np.hstack(sums)[first - block * self._block_frames :].clip(-(2**31), 2**31).astype(np.int64)

    def _packed_frames(self, first: int, stop: int) -> Integers:
        packing = PACKINGS[self.format]
        group, skipped = divmod(first * self.frame_samples, packing.group_samples)
        count = (stop - first) * self.frame_samples
        size = -(-(skipped + count) // packing.group_samples) * packing.group_bytes
        raw = self.file.read(self.offset + group * packing.group_bytes, size)
        if size - len(raw) >= packing.group_bytes:
            raise self._damaged()
        samples = packing.unpack(np.frombuffer(raw.ljust(size, b"\0"), np.uint8))
        return samples[skipped : skipped + count].reshape(-1, self.frame_samples)

    def _flac_frames(self, first: int, stop: int) -> Integers:
        each = self.signals[0].per_frame
        with self._flac() as sound:
            sound.seek(self.offset + first * each)
            samples = sound.read((stop - first) * each, dtype="int32", always_2d=True) >> (32 - self.bits)
        if samples.shape != ((stop - first) * each, len(self.signals)) or (
            self.frame_samples != each * len(self.signals)
        ):
            raise self._damaged()
        return samples.reshape(stop - first, each, -1).transpose(0, 2, 1).reshape(stop - first, -1)

    @contextmanager
    def _flac(self) -> Iterator[Any]:
        import soundfile  # slow to load, and few recordings need it

        with self.file.seekable() as stream:
            stream.seek(0)
            if stream.read(4) != b"fLaC":
                raise self._damaged()
            stream.seek(0)
            try:
                with soundfile.SoundFile(stream) as sound:
                    if not sound.subtype.endswith(str(self.bits)):
                        raise self._damaged()
                    yield sound
            except soundfile.SoundFileError as error:
                raise self._damaged() from error

    def _damaged(self) -> InputError:
        return InputError(
            Message(
                "%(file)s is damaged or does not match its header. Copy or export it again.",
                file=self.file.shown,
            )
        )
