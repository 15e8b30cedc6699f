"""Shares a process's threads among its callers, so that one who sends much delays only their own requests."""

import asyncio
from collections import Counter, deque


class Turns:
    def __init__(self, threads: int, threads_per_caller: int) -> None:
        self._free, self._most_per_caller = threads, threads_per_caller
        self._held: Counter[str] = Counter()
        self._waiting: dict[str, deque[asyncio.Future[None]]] = {}

    @property
    def is_full(self) -> bool:
        return not self._free

    async def take(self, caller: str) -> None:
        turn = asyncio.get_running_loop().create_future()
        self._waiting.setdefault(caller, deque()).append(turn)
        self._hand_out()
        try:
            await turn
        except asyncio.CancelledError:
            if not turn.cancelled():
                self.give_back(caller)
            elif turn in (line := self._waiting.get(caller, deque())):
                line.remove(turn)
                if not line:
                    del self._waiting[caller]
            raise

    def give_back(self, caller: str) -> None:
        self._free += 1
        self._held -= Counter([caller])
        self._hand_out()

    def _hand_out(self) -> None:
        while self._free:
            caller = next((one for one in self._waiting if self._held[one] < self._most_per_caller), None)
            if caller is None:
                return
            line = self._waiting.pop(caller)
            turn = line.popleft()
            if line:
                self._waiting[caller] = line  # Now behind everyone else.
            if not turn.cancelled():
                self._free -= 1
                self._held[caller] += 1
                turn.set_result(None)
