"""MPI messages for an asyncio loop. Nothing here blocks on another rank."""

import asyncio
import os
import time
from collections.abc import Iterator
from enum import IntEnum

from mpi4py import MPI

_SPIN_SECONDS = 2e-4
_LONGEST_NAP = 2e-3


class Tag(IntEnum):
    JOB = 1
    DELIVERIES = 2
    REPORT = 3
    STOP = 4
    SENDS = 5


class Post:
    """Sends and receives bytes. MPI cannot wake an event loop, so its user polls and rests."""

    def __init__(self, comm: MPI.Comm) -> None:
        self.comm = comm
        self.rank, self.size = comm.Get_rank(), comm.Get_size()
        self._sending: list[tuple[MPI.Request, bytes]] = []
        self._status = MPI.Status()
        self._busy_at = time.monotonic()

    def send(self, rank: int, tag: Tag, data: bytes) -> None:
        # A synchronous send completes only once it is received, which `settled` relies on.
        self._sending.append((self.comm.Issend(data, rank, tag), data))
        self.stir()

    def receive(self, tag: int = MPI.ANY_TAG) -> Iterator[tuple[int, bytes]]:
        """The tag and the bytes of each message that has come."""
        while (message := self.comm.Improbe(tag=tag, status=self._status)) is not None:
            data = bytearray(self._status.Get_count())
            message.Recv(data)
            self.stir()
            yield self._status.Get_tag(), bytes(data)

    def settled(self) -> bool:
        """Whether all that was sent has been received."""
        self._sending = [entry for entry in self._sending if not entry[0].Test()]
        return not self._sending

    def stir(self) -> None:
        """Note that there is work about, so that the next rests are short."""
        self._busy_at = time.monotonic()

    def nap(self, most: float = _LONGEST_NAP) -> None:
        """Give up the processor, for longer the longer that nothing has happened."""
        self.settled()
        idle = time.monotonic() - self._busy_at
        if idle < _SPIN_SECONDS or most <= 0:
            os.sched_yield()
        else:
            time.sleep(min(idle / 8, most, _LONGEST_NAP))

    async def rest(self, most: float = _LONGEST_NAP) -> None:
        """Nap, and let the event loop take a turn."""
        self.nap(most)
        await asyncio.sleep(0)
