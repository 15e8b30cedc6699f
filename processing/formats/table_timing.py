"""Find the sampling step and the gaps that a table's times show, in the times' own unit.

Times may be exact or rounded, and may stamp each sample, each packet or each arrival. Rows that came together are a
bunch, which gives one mark: a sample's place and its time. A mark's delay is how far that time lies behind an even
grid. Late rows catch up and lost rows do not, so a gap is a delay that lasts.
"""

from itertools import pairwise

import numpy as np

from processing.formats import table_clock as clock
from processing.formats.table_clock import BLOCK_ROWS, WINDOW_ROWS, Counted, Gaps, Reader
from processing.signals import Floats

NEAR_MARKS = 16  # among so many, one came with hardly any delay
MARGIN_ROWS = 1 << 14  # a logger that stalls has caught up by then
RATE_TOLERANCE = 0.02  # under 3 bpm at a fetal rate
HIDDEN_TOLERANCE = 0.005  # of loss, where there are packets and no counter to vouch for them
Losses = tuple[Gaps, list[int]]  # and the timely marks after those that are no whole packets


class Timing:
    """``step`` is 0 if the times do not advance, and ``error`` is how far off it may be, as a share of it.
    ``gaps`` holds how many samples were lost before each of its rows, and ``doubted`` how many rows from there on
    were held up, so that a loss may lie among them. It ``may_mislead`` if late packets and lost ones look alike."""

    def __init__(self, times: Reader, rows: int, counted: Counted, name: str) -> None:
        self._times, self._rows, self._counted, self._name = times, rows, counted, name
        opening = times(0, min(rows, BLOCK_ROWS))
        steps, self.first = np.diff(opening), float(opening[0])
        # Times that go on evenly where the counter skips were worked out from the row's number.
        is_computed = min(counted.gaps, default=rows) < len(opening) and np.ptp(steps) < np.median(steps) / 2
        skips = {} if is_computed else counted.gaps
        self._skips, self._skipped = np.array(list(skips), dtype=int), np.cumsum([0, *skips.values()])
        self._wait = self._tick = self._wander = self._fewest = 0.0
        # A counter that neither skips nor starts again may be no more than the logger's own row number.
        self._stamps_last, self._bunch, self._is_blind = True, 1, not (counted.gaps or counted.period)
        self.step, self.error, self.gaps, self.rough, self.may_mislead = 0.0, 0.0, counted.gaps, False, False
        if (steps < 0).sum() > 2 * (steps > 0).sum():
            raise clock.backwards(name, int(np.argmax(steps < 0)) + 2)
        if np.ptp(opening) and self._learn_stamps(opening):
            # The gaps are found by the step, and the step between the gaps.
            for stop, share in ((len(opening), 4), (len(opening), 2), (len(opening), 1), (rows, 1)):
                is_even = self.step > 0 and self._improve(stop, NEAR_MARKS // share)
            if not is_even:
                raise clock.uneven(name)

    def _marks(self, first: int, stop: int) -> tuple[Floats, Floats, Floats]:
        """Return each whole bunch's first row, and its mark's place on the counter's axis and time."""
        times = self._times(first, stop)
        edges = np.r_[0, np.flatnonzero(np.diff(times) > self._wait) + 1, len(times)]
        edges = edges[first > 0 : -1 if stop < self._rows or edges[-1] - edges[-2] < self._fewest else None]
        at = first + (edges[1:] - 1 if self._stamps_last else edges[:-1])
        places = at + (self._skipped[self._skips.searchsorted(at, "right")] if self._skips.size else 0)
        return first + edges[:-1], places, times[at - first]

    def _learn_stamps(self, opening: Floats) -> bool:
        steps, lag = np.diff(opening), min(len(opening) // 8 + 1, 1024)
        coarse = abs(np.median(opening[lag:] - opening[:-lag])) / lag or np.ptp(opening) / len(opening)
        steps = steps[steps > 0]
        # Most of the time passes between bunches, leaving aside long pauses.
        self._wait = np.quantile(steps, 0.5, weights=steps.clip(0, 128 * coarse), method="inverted_cdf") / 5
        fits = []  # A stamp is that of its bunch's last sample, or else of the first.
        for self._stamps_last, handicap in ((True, 1), (False, 1.5)):
            rows, places, times = self._marks(0, len(opening))
            if len(rows) < 2:
                return False
            step = float(np.median(slopes := np.diff(times) / np.diff(places)))
            # A radio delivers at fixed intervals, so that no one step between arrivals is the true one.
            step = float(near.mean()) if len(near := slopes[abs(slopes - step) < step / 3]) else step
            misfit = np.mean((step - slopes).clip(step / 1e5))  # Losses only lengthen a step.
            fits.append((handicap * misfit, self._stamps_last, max(step, 0)))
        _, self._stamps_last, self.step = min(fits, key=lambda fit: fit[0])
        usual, self._fewest = int(np.bincount(np.diff(rows)).argmax()), np.quantile(np.diff(rows), 0.1)
        self._bunch = usual if np.mean(np.diff(rows) % usual == 0) > 0.8 else 1
        # Rounded times have a tick that is finer than their step, or else skip a tick at even intervals.
        ticks = 10.0 ** (np.floor(np.log10(np.median(steps) * 1.01)) - np.arange(3))
        tick = next((t for t in ticks if np.abs(steps / t - np.round(steps / t)).max() < 0.01), 0.0)
        between = np.diff(np.flatnonzero(np.abs(steps - 2 * tick) < tick / 2))
        skips = usual == 1 and len(between) > 1 and np.mean(np.abs(between - np.median(between)) <= 1) > 0.8
        self._tick = tick if np.median(steps) > 1.5 * tick or (skips and not self.gaps) else 0.0
        return self.step > 0

    def _improve(self, stop: int, near: int) -> bool:
        """Find the gaps up to this row and then a better step. Tell whether that step holds all along."""
        step, gaps, jitter, is_even = self.step, dict(self._counted.gaps), 0.0, True
        stretches, floors, self.doubted = [], np.empty(0), Gaps()
        for first in range(0, stop, BLOCK_ROWS):
            end = min(first + BLOCK_ROWS, stop)
            rows, places, times = self._marks(max(first - WINDOW_ROWS, 0), min(end + MARGIN_ROWS, stop))
            if len(rows) < 2:
                continue
            delays = times - times[0] - step * (places - places[0])
            jitter = jitter or max(-float(np.quantile(np.diff(delays), 0.01, method="higher")), step / 1e6)
            self.rough = bool(jitter > step / 10 or self._tick > step / 2 or np.ptp(rows) > 1.2 * len(rows))
            if (back := np.diff(self._times(first, min(end + 1, stop))) < -4 * jitter - step / 2).any():
                raise clock.backwards(self._name, first + int(np.argmax(back)) + 2)
            # Where every packet is whole, a part of one is not lost: a radio's turn has come late.
            is_whole = self._bunch > 3 and jitter > step / 1e3 and not (np.diff(rows[1:]) % self._bunch).any()
            slack = max(jitter, is_whole * self._bunch * step / 4)
            timely, held = self._stalls(rows, delays, slack, near)
            losses, breaks = self._losses(rows, delays, timely, slack, near)
            if not first and held[0] > 2.5 * np.median(np.diff(rows)) + 3 * jitter / step:
                self.doubted[0] = int(held[0])  # With no mark before them, a loss among these would not show.
            self.doubted |= {row: int(held[rows.searchsorted(row)]) for row in losses if first <= row < end}
            gaps |= {row: gaps.get(row, 0) + lost for row, lost in losses.items() if first <= row < end}
            clock.check_gaps(gaps, self._name)
            for a, b in pairwise([0, *breaks, len(timely)]):
                early, late = timely[a : a + (b - a + 2) // 3], timely[b - (b - a + 2) // 3 : b]
                stretches.append([np.median(own[late]) - np.median(own[early]) for own in (delays, places)])
            # Bunches of two or three come from rounding the times.
            is_vague = jitter > 0.3 * self._bunch * step or len(breaks) > 2 or len(losses) > len(rows) / 100
            self.may_mislead = bool(is_vague and np.ptp(rows) > 3.5 * len(rows) and self._is_blind)
            # Beside losses that barely show, there will be others that do not.
            doubt = (2.8 if self.may_mislead else 2.2) * jitter * (jitter > 1.05 * self._tick)
            faint = sum(lost * step < max(doubt, 2.6 * self._wander) for lost in losses.values())
            is_even &= faint < 2 - self.may_mislead and len(losses) < 0.45 * len(rows) + 1
            is_even &= not self._drifts(places, delays, slack)
            # Short runs between gaps as long as they are: the step may be the pace of a logger catching up.
            if len(losses) > 20 and (run := np.median(np.diff([*losses]))) < 100:
                is_even &= bool(run > 1.5 * np.median([*losses.values()]))
            floors = np.diff(np.minimum.reduceat(delays, np.unique(timely // NEAR_MARKS) * NEAR_MARKS)[:-1])
        gained, spanned = np.sum([[0, 1e-9], *stretches], axis=0).tolist()
        self.step, self.gaps = step + gained / spanned, dict(sorted(gaps.items()))
        self.error = max(jitter, self._tick / 2, step / 10) * len(stretches) ** 0.5 / (spanned * step)
        self._wander = np.median(floors) - np.quantile(floors, 0.02) if len(floors) else 0.0
        return is_even and self.step > 0 and all(row in gaps for row in self._counted.unsized)

    def _stalls(self, rows: Floats, delays: Floats, jitter: float, near: int) -> tuple[np.ndarray, ...]:
        """Return the timely marks, which later ones do not gain on, and how many rows are held up from each mark on."""
        usual = max(min(jitter, -4 * np.quantile(np.diff(delays), 0.15)), self.step / 2, 1.2 * self._tick)
        tilted = delays + rows * self.step / near  # The step may still be too long.
        late, sizes = tilted - np.minimum.accumulate(tilted[::-1])[::-1], np.diff(rows, append=self._rows - 1)
        is_burst = sizes > 1.5 * np.quantile(sizes, 0.75) + usual / self.step * (self._bunch == 1)
        is_stall = is_burst | (late > max(2 * usual, self._bunch * self.step, 4 * self.step))
        is_over = (late <= usual) & np.r_[~is_stall[1:], True]
        held = (rows + sizes)[is_over][rows[is_over].searchsorted(rows)] - rows
        # A stall that kept just one packet may end on the grid. That matters if the packet can hold a beat.
        is_held = ~is_over | is_burst | (is_stall[:-1].any() and self._bunch > 10)
        return np.flatnonzero(late <= usual), held * (is_held & self._is_blind)

    def _losses(self, rows: Floats, delays: Floats, timely: np.ndarray, jitter: float, near: int) -> Losses:
        """Take the losses out of the delays, judging by the timely marks alone."""
        step, packet = self.step, self._counted.period or self._bunch
        least = max(1.5 * jitter, step / 2, 1.2 * self._tick)
        if self.rough and not self._is_blind:  # It misses only whole periods, and pauses.
            least = max(least, step * min(self._counted.period / 2 or 128, 128))
        elif packet > 1:
            least = min(max(least, 3 * jitter), 0.7 * packet * step)
        least, own = max(least, 2 * self._wander), delays[timely]
        losses, breaks, taken = {}, list[int](), np.zeros(len(rows))
        for n in (np.flatnonzero(np.diff(own) > least / 2) + 1).tolist():
            at, before = timely[n - 1] + 1, own[max(n - near, 0) : n]
            lasting = own[n : n + near].min() - before.min()
            if lasting >= (least if n + 2 < len(own) else max(least, 3 * jitter)):
                lost = packet * max(round(lasting / step / packet - 0.1), 1)
                if packet == 1 or abs(lasting - lost * step) > max(2 * jitter, step):
                    lost, breaks = max(round(lasting / step), 1), [*breaks, n]
                # If the counter jumps within these bunches, that is the very place.
                skips = self._skips[np.searchsorted(self._skips, rows[at]) :][:1]
                row = skips[0] if len(skips) and skips[0] < rows[at : timely[n] + 2].max() else rows[at]
                losses[int(row)], taken[timely[n]] = lost, lost * step
                before += lost * step
        delays -= np.cumsum(taken)
        return losses, breaks

    def _drifts(self, places: Floats, delays: Floats, jitter: float) -> bool:
        window = max(min(WINDOW_ROWS, np.ptp(places) // 8), 4 * np.ptp(places) // len(places), 1)
        starts = np.unique(np.searchsorted(places, np.arange(places[0], places[-1], window)))
        calm = delays[starts[:-1]] - delays[starts[1:] - 1] < window * self.step / 2  # not catching up
        floors, spans = np.minimum.reduceat(delays, starts)[:-1][calm], np.diff(places[starts[:-1][calm]])
        share = HIDDEN_TOLERANCE if self._is_blind and np.ptp(places) > 2 * len(places) else RATE_TOLERANCE
        allowed = (share * spans + 1) * self.step + jitter + self._tick
        hidden = self.may_mislead and len(floors) and np.ptp(floors) - self._tick  # Unseen losses add up.
        return bool(hidden > max(jitter, self._bunch * self.step / 2) or any(abs(np.diff(floors)) > allowed))
