"""A server on this machine that takes apprise's json:// messages."""

import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from indep_spark import messages

TOKEN = "tok3n-0f-the-h00k"


class Inbox(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Hook)
        self.messages, self.refused = [], set()
        self.busy_for = 0
        """So many requests get a 429."""
        self.stalled, self.is_stalling, self.released = set(), threading.Event(), threading.Event()
        """The answers on these paths trickle until the server is released."""

    def url(self, path=TOKEN):
        return f"json://127.0.0.1:{self.server_port}/{path}"

    def taken(self):
        messages, self.messages = self.messages, []
        return messages


class Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.path[1:] in self.server.stalled:
            return self._trickle()
        if self.server.busy_for:
            self.server.busy_for -= 1
            return self.send_error(429)
        is_refused = self.path[1:] in self.server.refused
        self.server.messages += [message | {"path": self.path[1:]}] * (not is_refused)
        self.send_response(500 if is_refused else 200)
        self.end_headers()
        self.wfile.write(b'{"requestId": "1"}')  # Opsgenie's client needs one

    def _trickle(self):
        self.server.is_stalling.set()
        with suppress(OSError):
            self.wfile.write(b"HTTP/1.1 503 Busy\r\nContent-Length: 100000\r\n\r\n")
            while not self.server.released.wait(0.2):
                self.wfile.write(b" ")

    def log_message(self, *_):
        pass


@pytest.fixture
def inbox(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(messages, "RETRY_AFTER_SECONDS", (0, 0, 0))
    with Inbox() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.released.set()
        server.shutdown()
