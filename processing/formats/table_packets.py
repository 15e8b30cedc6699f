"""Undo what a link that sends samples in packets does to a table: a stamp on one row of each, and repeats."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from processing.formats.table_layout import Layout
from processing.signals import Floats

REACH_ROWS = 2048  # how far behind a repeat its original may lie
CHANCE = 1e-8  # that rows are alike by accident: below this, the likeness alone proves a repeat
Ints = NDArray[np.int64]


def without_repeats(blocks: Iterable[Floats], layout: Layout, dropped: list[int]) -> Iterator[Floats]:
    """Yield the rows that are no repeat, each with its stamp, and add the counts of the others to ``dropped``."""
    count, clocks = len(layout.signals), [clock.index for clock in layout.clocks]
    measured = [column.index not in clocks for column in layout.signals]  # A clock may be a channel too.
    rows = end = np.empty((0, count + len(layout.clocks)))
    for block in chain(blocks, [end]):
        rows, held = np.concatenate([rows, block]), 0 if block is end else 2 * REACH_ROWS
        for column, clock in zip(rows.T[count:], layout.clocks, strict=True):
            if clock.sparse:
                own = column[:: clock.sparse]
                own[:] = own[np.maximum.accumulate(np.where(np.isnan(own), 0, np.arange(len(own))))]
        # A repeat that reaches the end of these rows may go on in the next.
        found = _repeats(rows, count, bool(layout.counter), measured)
        repeats = [row for own in found if own.stop < len(rows) or not held for row in own]
        dropped.append(len(repeats))
        rows = np.delete(rows, repeats, axis=0) if repeats else rows
        ready, rows = np.split(rows, [max(len(rows) - held, 0)])
        yield ready[~np.isnan(ready[:, count] + ready[:, -1])] if np.isnan(ready[:, count:]).any() else ready


def _repeats(rows: Floats, count: int, has_counter: bool, measured: list[bool]) -> Iterator[range]:
    steps = np.diff(rows[:, count:].T)
    if len(rows) < 3 or all(np.ptp(own) < own.min() for own in steps):
        return
    samples, whole = _digests(rows[:, : count + has_counter]), _digests(rows)
    changes = np.cumsum(np.diff(_digests(rows[:, :count][:, measured]), prepend=0) != 0)
    # A quiet lead in whole numbers often repeats itself, so it takes more of its changes to prove anything.
    proof = int(np.ceil(np.log(CHANCE) / np.log(min(1 - changes[-1] / (len(rows) + 1), 0.9))))
    suspects = []  # a row, the changes needed, what to compare, and how far back, if that is known
    for keys, own in zip((samples, whole) if has_counter else (whole,), steps, strict=False):
        # The clock runs back, or the counter jumps, to a row that was seen before.
        odd = own < 0 if keys is whole else ~np.isin(own, [0, np.median(own), -np.ptp(rows[:, count])])
        suspects += [(at + 1, 0, keys, 0) for at in np.flatnonzero(odd & _seen(keys)[1:])]
        # Under one stamp or count, a packet begins anew at its middle, or where it should have ended.
        sizes = np.diff(starts := np.r_[0, np.flatnonzero(own) + 1], append=len(rows))
        lags, usual = np.arange(len(rows)) - np.repeat(starts, sizes), int(np.median(sizes))
        anew = (keys == np.repeat(keys[starts], sizes)) & (lags > 0)
        ended = anew & (lags % usual == 0) & (usual > 1 or proof < 8 or keys is samples)
        halved = anew & (2 * lags == np.repeat(sizes, sizes))
        suspects += [(at, 0, keys, lags[at]) for at in np.flatnonzero(ended)]
        suspects += [(at, proof // 3 + 1, keys, lags[at]) for at in np.flatnonzero(halved)]
    # A repeat that was stamped on arrival shows only in its samples. A test signal repeats itself all along.
    sums = np.cumsum(np.r_[0, samples])
    again = _seen(sums[proof:] - sums[:-proof])[1:] & (changes[proof:] - changes[:-proof] > proof / 2)
    if again.sum() < len(rows) / 3:
        suspects += [(at + 1, proof, samples, 0) for at in np.flatnonzero(again & ~np.r_[False, again[:-1]])]
    done = 0
    for at, needed, keys, known in sorted(suspects, key=lambda suspect: suspect[:2]):
        earlier = keys[max(at - REACH_ROWS, 0) : at][::-1]
        for lag in [known] if known else np.flatnonzero(earlier == keys[at])[: 32 * (at >= done)] + 1:
            own = keys[at : at + lag]
            alike = int(np.argmin(np.r_[own == keys[at - lag : at - lag + len(own)], False]))
            told = changes[at + alike - 1] - changes[at] + 1
            # A part of what lies between is a repeat too, if it is an older packet or the table ends there.
            is_cut = at + alike == len(rows) and not needed and not known
            is_part = is_cut or (not known and told >= 2 * proof)
            if at >= done and (told >= needed if alike == lag else is_part):
                yield range(at, done := int(at) + alike)


def _seen(keys: Ints) -> NDArray[np.bool_]:
    return np.isin(np.arange(len(keys)), np.unique(keys, return_index=True)[1], invert=True)


def _digests(rows: Floats) -> Ints:
    bits = np.ascontiguousarray(rows).view(np.int64)
    return (bits ^ (bits >> 31)) @ (np.arange(1, rows.shape[1] + 1) * 2_654_435_762 + 1) ** 3
