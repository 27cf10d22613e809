"""An asyncio loop runs in a thread, so that a library keeps its connection between polls."""

import asyncio
import threading
from collections.abc import Coroutine
from typing import Any, TypeVar

_Result = TypeVar("_Result")


class EventLoop:
    def __init__(self) -> None:
        # Windows' default loop can stop reading a UDP port once a device has refused a packet.
        self._loop = asyncio.SelectorEventLoop()
        # A failure in the background shows in the next request.
        self._loop.set_exception_handler(lambda *_: None)
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def run(self, work: Coroutine[Any, Any, _Result], timeout_s: float) -> _Result:
        timed = asyncio.wait_for(work, timeout_s)
        return asyncio.run_coroutine_threadsafe(timed, self._loop).result()

    def close(self) -> None:
        asyncio.run_coroutine_threadsafe(_cancel_others(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()


async def _cancel_others() -> None:
    others = asyncio.all_tasks() - {asyncio.current_task()}
    for task in others:
        task.cancel()
    if others:
        await asyncio.wait(others, timeout=1)
    # A transport closes its socket in the loop's next round.
    await asyncio.sleep(0)
