"""Opens an address within one wait, however many dead addresses its host has.

A socket's time-out applies to each of a host's addresses in turn, and not at all to finding them.
"""

from __future__ import annotations

import http.client
import threading
import urllib.request
from collections.abc import Callable
from concurrent import futures
from typing import Any, TypeVar

_Result = TypeVar("_Result")
_ADDRESSES = 3  # A wait suffices to try this many, so that a dead IPv6 route does not hide IPv4.


def within(wait_s: float, call: Callable[[], _Result]) -> _Result:
    """Return the call's result or raise its error. After `wait_s` raise TimeoutError."""
    outcome: futures.Future[_Result] = futures.Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name="download", daemon=True).start()
    if not futures.wait([outcome], wait_s).done:
        raise TimeoutError(f"timed out after {wait_s:g} s")
    return outcome.result()


def open_url(url: str, wait_s: float) -> Any:
    """Like `urllib.request.urlopen`. Each later read may take `wait_s` too."""
    opener = urllib.request.build_opener(_HttpHandler, _HttpsHandler)
    return within(wait_s, lambda: opener.open(url, timeout=wait_s))


class _Http(http.client.HTTPConnection):
    def connect(self) -> None:
        wait_s = self.timeout or 0.0
        self.timeout = wait_s / _ADDRESSES
        super().connect()
        self.sock.settimeout(wait_s)


class _Https(http.client.HTTPSConnection, _Http):
    pass


class _HttpHandler(urllib.request.HTTPHandler):
    def http_open(self, req: urllib.request.Request) -> http.client.HTTPResponse:
        return self.do_open(_Http, req)


class _HttpsHandler(urllib.request.HTTPSHandler):
    def https_open(self, req: urllib.request.Request) -> http.client.HTTPResponse:
        return self.do_open(_Https, req)
