"""A stand-in for the site's two gateway routes, on loopback, whose answers a test can script."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

from sensing.formats import read_bytes
from sensing.formats.pieces import join

TOKEN = "wwd_right"


class StandIn(ThreadingHTTPServer):
    """`on_chunk(number)` and `on_beat()` may give (status, headers) in place of the usual answer."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.token, self.chunks, self.beats, self.attempts = TOKEN, [], [], 0
        self.device = {
            "id": 1,
            "name": "Bed",
            "sensor": "csi",
            "settings": {},
            "chunk_s": 5,
            "heartbeat_s": 30,
        }
        self.on_chunk, self.on_beat = lambda number: None, lambda: None
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def numbers(self):
        return [chunk.number for chunk in self.chunks]

    def recording(self):
        return join([read_bytes(chunk.body)[0] for chunk in self.chunks])


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body, site = self._body(), self.server
        if self._passes(site.on_beat()):
            site.beats.append(json.loads(body))
            self._answer(200, {}, {"clock_s": time.time(), **site.device})

    def do_PUT(self):
        body, site = self._body(), self.server
        *_, stream, _, number, _ = self.path.split("/")
        site.attempts += 1
        if self._passes(site.on_chunk(int(number))):
            sent_at = float(self.headers["X-Sent-At"])
            site.chunks.append(SimpleNamespace(stream=stream, number=int(number), body=body, sent_at=sent_at))
            self._answer(201, {}, {"session": 1})

    def _body(self):
        return self.rfile.read(int(self.headers["Content-Length"]))

    def _passes(self, scripted):
        if self.headers["Authorization"] != f"Bearer {self.server.token}":
            scripted = (401, {})
        if scripted:
            self._answer(*scripted, {"detail": "No."})
        return not scripted

    def _answer(self, status, headers, body):
        data = b"<html>" if headers.get("Content-Type") == "text/html" else json.dumps(body).encode()
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(data)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(data)

    def log_message(self, *arguments):
        pass
