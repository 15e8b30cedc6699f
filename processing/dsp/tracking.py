"""Choose the likeliest train of beats among candidate peaks."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from processing.dsp.series import Indices, blocks

IMPOSSIBLE = -1e6


@dataclass(frozen=True)
class Rhythm:
    """What is expected of a heart's intervals. Scores are natural logarithms of a density per second."""

    shortest: int
    longest: int
    """The limits of an interval, in samples."""
    spread: float
    """The change of the logarithm of the interval, from one to the next, that costs 1."""
    steady: float
    """The score of an interval equal to the last."""
    erratic: float
    """The least score of any interval: a capped cost lets clear beats outvote regularity."""
    restart: float
    """The cost of taking up a train after a gap."""
    usual: tuple[int, int] = (0, 0)
    unusual: float = 0.0
    """The cost of each interval outside the ``usual`` range."""

    def scores(self, log_ratios: NDArray) -> NDArray:
        return np.maximum(self.steady - np.abs(log_ratios) * (1 / self.spread), self.erratic)


@dataclass(frozen=True, eq=False)
class Train:
    beats: Indices
    score: float


def best_peaks(heights: NDArray, rhythm: Rhythm, count: int) -> Indices:
    """Return where the ``count`` highest values of each block lie, as (signal, block, count).

    A block is as long as the shortest interval, so it holds one beat at most.
    """
    cut = blocks(heights, rhythm.shortest, IMPOSSIBLE)
    rows = cut.reshape(-1, rhythm.shortest)
    places = np.empty((len(rows), count), dtype=np.intp)
    for rank in range(count):
        places[:, rank] = rows.argmax(axis=-1)
        rows[np.arange(len(rows)), places[:, rank]] = IMPOSSIBLE
    places = places.reshape(*cut.shape[:-1], count) + rhythm.shortest * np.arange(cut.shape[-2])[:, None]
    return np.minimum(places, heights.shape[-1] - 1)


def track(peaks: Indices, rewards: NDArray, rhythm: Rhythm, keep: int = 1) -> list[Train]:
    """Return the best train of each of the ``keep`` best signals, given ``best_peaks`` and their rewards.

    The Viterbi algorithm over pairs of successive beats. A train's score is the sum of its beats' rewards
    and its intervals' scores; it may stop anywhere, and start again at a price. All signals advance
    together, a block at a time, which keeps the loop short enough for Python.
    """
    signals, block_count, count = peaks.shape
    reach = -(-rhythm.longest // rhythm.shortest) * count
    # Peaks are numbered in one series, after `reach` places of padding; the signal is the last axis.
    times = np.full((reach + block_count * count, signals), -2.0 * rhythm.longest, dtype=np.float32)
    times[reach:] = peaks.reshape(signals, -1).T
    earlier = sliding_window_view(times, reach, axis=0)[:-1:count].transpose(0, 2, 1)
    intervals = times[reach:].reshape(block_count, count, 1, signals) - earlier[:, None]
    allowed = (intervals >= rhythm.shortest) & (intervals <= rhythm.longest)
    reward = rewards.transpose(1, 2, 0).astype(np.float32)
    is_usual = (intervals >= rhythm.usual[0]) & (intervals <= rhythm.usual[1])
    gains = np.where(is_usual, np.float32(rhythm.steady), np.float32(rhythm.steady - rhythm.unusual))
    gains = np.where(allowed, gains + reward[:, :, None], np.float32(IMPOSSIBLE))
    logs = np.zeros((len(times), reach, signals), dtype=np.float32)
    logs[reach:] = (np.log(np.maximum(intervals, 1)) / np.float32(rhythm.spread)).reshape(-1, reach, signals)
    cap = np.float32(rhythm.steady - rhythm.erratic)

    pair = np.full(logs.shape, IMPOSSIBLE, dtype=np.float32)  # best score by (beat, the beat before)
    first = np.full(times.shape, IMPOSSIBLE, dtype=np.float32)  # the beat opens a run
    best = first.copy()
    loose = first.copy()  # best score for going on from the beat with any interval
    ended = np.zeros((block_count + 2, signals), dtype=np.float32)  # best score up to two blocks before
    opening = reward - np.float32(rhythm.restart)
    pair_by_earlier, logs_by_earlier = pair.transpose(1, 0, 2)[:, None], logs.transpose(1, 0, 2)[:, None]
    for block in range(block_count):
        start = block * count
        before, now = slice(start, start + reach), slice(start + reach, start + reach + count)
        steps = np.abs(logs[now] - logs_by_earlier[:, :, before])
        np.subtract(pair_by_earlier[:, :, before], steps, out=steps)
        np.add(np.maximum(np.maximum.reduce(steps), loose[before]), gains[block], out=pair[now])
        opened = np.add(ended[block], opening[block], out=first[now])
        top = np.maximum(np.maximum.reduce(pair[now], axis=1), opened, out=best[now])
        np.maximum(top - cap, opened - rhythm.steady, out=loose[now])
        np.maximum(ended[block + 1], np.maximum.reduce(top), out=ended[block + 2])

    trains = []
    for signal in np.argsort(-ended[-1], kind="stable")[:keep]:
        path = _trace_back(
            pair[..., signal], logs[..., signal], first[:, signal], best[:, signal], count, rhythm
        )
        trains.append(Train(times[path, signal].astype(np.intp), float(ended[-1, signal])))
    return trains


def _trace_back(
    pair: NDArray, logs: NDArray, first: NDArray, best: NDArray, count: int, rhythm: Rhythm
) -> list[int]:
    reach = pair.shape[1]
    path: list[int] = []
    stop = len(best)
    while stop > 0 and best[:stop].max() > 0:
        peak = int(best[:stop].argmax())
        scores, opened = pair[peak], first[peak]
        while True:
            path.append(peak)
            earlier = int(scores.argmax())
            block_start = peak - peak % count
            if opened >= scores[earlier]:
                break
            interval, peak = logs[peak, earlier], block_start - reach + earlier
            scores = pair[peak] - np.minimum(np.abs(logs[peak] - interval), rhythm.steady - rhythm.erratic)
            opened = first[peak] - rhythm.steady
        stop = block_start - count
    return path[::-1]
