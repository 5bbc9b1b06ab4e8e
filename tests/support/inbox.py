"""A server on this machine that takes apprise's json:// messages."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

TOKEN = "tok3n-0f-the-h00k"


class Inbox(HTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Hook)
        self.messages, self.refused = [], set()

    def url(self, path=TOKEN):
        return f"json://127.0.0.1:{self.server_port}/{path}"

    def taken(self):
        messages, self.messages = self.messages, []
        return messages


class Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        is_refused = self.path[1:] in self.server.refused
        self.server.messages += [message | {"path": self.path[1:]}] * (not is_refused)
        self.send_response(500 if is_refused else 200)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def inbox(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Inbox() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
