"""One kernel for each visitor up to a limit, and a spare one for the next."""

import asyncio
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from jupyter_server.services.kernels.kernelmanager import AsyncMappingKernelManager
from jupyter_server.utils import ApiPath
from tornado.web import HTTPError
from traitlets import Int

from pepicodash.dashboard.serving.spawning import CAN_FORK, Forker

ABANDONED_SECONDS = 600  # A kernel whose page vanished without a goodbye lives this long,
WANTED_SECONDS = 90  # or this long, if another visitor needs its place.
RELOAD_SECONDS = 2  # A reloaded page's goodbye may arrive this much after its new request.
# The next kernel is started once this visitor's page has had the processor.
SPARE_DELAY = 0.5 if CAN_FORK else 3
_PREPARE = "--IPKernelApp.exec_lines=import pepicodash.dashboard.page as page; page.prepare(5)"


class Full(HTTPError):
    def __init__(self) -> None:
        super().__init__(503)


class Visitors(AsyncMappingKernelManager):
    """Voilà's own pool of kernels cannot replace one that has died, nor refuse a visitor."""

    parent: Any
    limit = Int(config=True)

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.forker = Forker()
        self._door = asyncio.Lock()
        self._spare: str | None = None
        self._refill: asyncio.Task[None] | None = None

    async def start_kernel(self, **options: Any) -> str:  # type: ignore[override]
        """A kernel for a new visitor; raises `Full` if there is no place."""
        if not await self._has_place():
            await asyncio.sleep(RELOAD_SECONDS)
        async with self._door:
            if not await self._has_place():
                raise Full
            kernel_id = await self._take_spare() or await self._start()
            kernel: Any = self.get_kernel(kernel_id)
            kernel.last_activity = datetime.now(UTC)  # A spare's waiting does not count.
        self.start_spare(SPARE_DELAY)
        return kernel_id

    def start_spare(self, delay: float = 0) -> None:
        async def refill() -> None:
            await asyncio.sleep(delay)
            async with self._door:
                if self._spare is None:
                    self._spare = await self._start(extra_arguments=[_PREPARE])

        if self._refill is None or self._refill.done():
            self._refill = asyncio.create_task(refill())

    async def _start(self, **options: Any) -> str:
        self.parent.restore_files()
        self.forker.ensure_running()
        return await super().start_kernel(kernel_name="python3", path=ApiPath(""), **options)

    async def _take_spare(self) -> str | None:
        spare, self._spare = self._spare, None
        if spare is None or spare not in self:
            return None
        kernel: Any = self.get_kernel(spare)
        if await kernel.is_usable():
            return spare
        await self.shutdown_kernel(spare, now=True)
        return None

    async def _has_place(self) -> bool:
        """Frees the places of kernels that have died, or whose page has gone, if it must."""
        taken = [kernel_id for kernel_id in self.list_kernel_ids() if kernel_id != self._spare]
        if len(taken) < self.limit:
            return True
        for kernel_id in taken:
            with suppress(HTTPError, KeyError):  # Its visitor may be leaving just now.
                kernel: Any = self.get_kernel(kernel_id)
                idle = (datetime.now(UTC) - kernel.last_activity).total_seconds()
                is_gone = not self.kernel_model(kernel_id)["connections"] and idle > WANTED_SECONDS
                if kernel.shutting_down:
                    continue
                if is_gone or not await kernel.is_alive():
                    await self.shutdown_kernel(kernel_id, now=True)
                    return True
        return False

    async def cull_kernel_if_idle(self, kernel_id: str) -> None:
        if kernel_id != self._spare:
            await super().cull_kernel_if_idle(kernel_id)

    async def close(self) -> None:
        """End every process."""
        await self._door.acquire()
        if self._refill is not None:
            self._refill.cancel()
        await self.shutdown_all(now=True)
        self.forker.stop()
