"""A recording as a logger writes it after a radio link has cut it into packets, and lost and repeated some."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

STAMPS = ("none", "sample", "packet", "packet's end", "first row", "last row", "arrival", "unpacking")
COUNTERS = ("none", "sample", "packet", "packet's first sample")


@dataclass(frozen=True)
class Link:
    rate_hz: float
    size: int
    stamp: str = "packet"
    counter: str = "none"
    period: int = 256
    sizes_differ: bool = False
    jitter_s: float = 0.0
    lost_share: float = 0.0
    repeated_share: float = 0.0
    states_rate: bool = False
    decimals: int = 6

    @classmethod
    def random(cls, rng, rate_hz):
        stamp = str(rng.choice(STAMPS))
        counter = str(
            rng.choice(COUNTERS[stamp == "none" :], p=None if stamp == "none" else [0.55, 0.15, 0.15, 0.15])
        )
        size = int(rng.choice([4, 5, 10, 12, 20, 25, 40, 73, 100]))
        return cls(
            rate_hz,
            size,
            stamp,
            counter,
            period=int(rng.choice([256, 1000, 65_536] if size < 40 else [1000, 65_536])),
            sizes_differ=rng.random() < 0.25,
            jitter_s=float(rng.choice([0.0005, 0.002, 0.008])),
            lost_share=float(rng.choice([0, 0.01, 0.05, 0.12])),
            repeated_share=float(rng.choice([0, 0.01, 0.05])),
            states_rate=stamp == "none" or rng.random() < 0.4,
            decimals=int(rng.choice([3, 6, 9])),
        )

    def send(self, samples, rng):
        """Return the table, and which samples it holds. The first two and the last two packets always arrive."""
        count = samples.shape[1]
        sizes = (
            rng.integers(self.size // 2 + 1, 2 * self.size, count)
            if self.sizes_differ
            else [self.size] * count
        )
        edges = np.r_[0, np.cumsum(sizes)]
        edges = edges[edges <= count]
        arrived, now_s, begin = np.zeros(count, dtype=bool), 0.0, int(rng.integers(self.period))
        titles = ["time (s)"] * (self.stamp != "none") + ["seq"] * (self.counter != "none")
        lines = [f"# Sample rate: {self.rate_hz} Hz"] * self.states_rate
        lines.append(",".join(titles + [f"Abdomen_{n + 1} (uV)" for n in range(len(samples))]))
        for number, (first, stop) in enumerate(pairwise(edges)):
            if 1 < number < len(edges) - 3 and rng.random() < self.lost_share:
                continue
            arrived[first:stop] = True
            for _ in range(1 + (rng.random() < self.repeated_share)):
                now_s = max(now_s + 1e-4, stop / self.rate_hz + rng.exponential(self.jitter_s))
                own = np.arange(first, stop)
                now_s += 2e-5 * len(own) * (self.stamp == "unpacking")
                counts = (
                    begin + {"sample": own, "packet": number}.get(self.counter, first) + 0 * own
                ) % self.period
                columns = [self._stamps(own, now_s)] * (self.stamp != "none")
                columns += [counts.tolist()] * (self.counter != "none") + samples[:, own].tolist()
                lines += [",".join(map(str, row)) for row in zip(*columns, strict=True)]
        return "\n".join(lines) + "\n", arrived[: edges[-1]]

    def _stamps(self, own, now_s):
        times_s = {
            "packet": own[0] / self.rate_hz,
            "packet's end": own[-1] / self.rate_hz,
            "arrival": now_s,
            "unpacking": now_s + 2e-5 * (own - own[-1]),
        }.get(self.stamp, own / self.rate_hz) + np.full(len(own), 100)
        stamped = {"first row": own[:1], "last row": own[-1:]}.get(self.stamp, own).tolist()
        return [f"{t:.{self.decimals}f}" * (n in stamped) for n, t in zip(own.tolist(), times_s, strict=True)]
