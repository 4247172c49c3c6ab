"""A web server on the loopback address that can break transfers."""

import hashlib
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import unquote


class Mirror(HTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files, self.redirects, self.asked = {}, {}, []
        self.break_after = None
        self.ranges = True

    def publish(self, files):
        sums = "".join(f"{hashlib.sha256(v).hexdigest()} {k}\n" for k, v in files.items())
        self.files = files | {"SHA256SUMS.txt": sums.encode()}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        mirror, name = self.server, unquote(self.path[1:])
        offset = int(self.headers.get("Range", "bytes=0-")[6:-1]) if mirror.ranges else 0
        mirror.asked.append((name, offset))
        if name in mirror.redirects:
            self.send_response(302)
            self.send_header("Location", mirror.redirects[name])
            return self.end_headers()
        if name not in mirror.files:
            return self.send_error(404)
        if not (body := mirror.files[name][offset:]):
            return self.send_error(416)
        self.send_response(206 if offset else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: mirror.break_after])

    def log_message(self, *args):
        """Keep the tests' output clean."""


@contextmanager
def serving(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Mirror() as mirror:
        threading.Thread(target=mirror.serve_forever, args=(0.01,), daemon=True).start()
        yield mirror
        mirror.shutdown()
