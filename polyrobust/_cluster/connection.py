"""The only code that talks to Dask. Once connected, nothing here waits for the network."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")

ROLL_CALL_SECONDS = 1.0
CONNECT_SECONDS = 10.0
CLOSE_SECONDS = 2.0


class Connection:
    """`threads` follows the number of worker threads as workers come and go; it is 0 without a scheduler."""

    def __init__(self, client: Any) -> None:
        self._owned = isinstance(client, str)
        self._client = _checked_client(client)
        self._executor = self._client.get_executor(pure=False)
        self._closed = threading.Event()
        self.threads = 0
        threading.Thread(target=self._call_the_roll, name="polyrobust roll call", daemon=True).start()

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        try:
            future: Future[T] = self._executor.submit(function, *arguments)
        except Exception as error:  # a client that has lost its scheduler fails in many ways
            future = Future()
            future.set_exception(error)
        return future

    def close(self) -> None:
        self._closed.set()
        if self._owned:
            with contextlib.suppress(TimeoutError):
                self._client.close(timeout=CLOSE_SECONDS)

    def _call_the_roll(self) -> None:
        while not self._closed.is_set():
            try:
                self.threads = sum(self._client.nthreads().values())
            except Exception:
                self.threads = 0
            self._closed.wait(ROLL_CALL_SECONDS)
        if not self._owned and self._client.status == "running":
            with contextlib.suppress(Exception):
                self._executor.shutdown(wait=False)  # cancels the slices that have not begun


def _checked_client(client: Any) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError("A cluster needs Dask. Install polyrobust with its extra [dask].") from error
    if isinstance(client, str):
        if not client.strip():
            raise ValueError("The scheduler's address is empty. Give one such as tcp://127.0.0.1:8786.")
        try:
            return Client(client, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ConnectionError(f"No Dask scheduler answers at {client}: {error}") from error
    if not isinstance(client, Client) or client.asynchronous:
        raise TypeError(f"client must be a synchronous Dask Client or an address, not {client!r}.")
    if client.status != "running":
        raise ValueError(f"The Dask client is {client.status}. Give one that is connected.")
    return client
