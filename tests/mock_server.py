"""A file server on loopback that misbehaves on request."""

import threading
import time
import zlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit


class Server(ThreadingHTTPServer):
    """Each request takes the next of `faults`: a status, "cut", "stall", or a function to call."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.files, self.faults, self.requests = {}, [], []
        self.ranges = self.tags = self.lengths = True
        self.date = None  # Last-Modified, which only whole replies carry.
        self.extra = {}  # Headers of every reply.

    def url(self, name):
        return f"http://127.0.0.1:{self.server_port}/{name}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A client that hangs up is part of some tests."""


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def answer(self, status, headers):
        self.send_response(status)
        for name, value in {**headers, **self.server.extra}.items():
            if name != "Content-Length" or self.server.lengths:
                self.send_header(name, str(value))
        self.end_headers()

    def do_GET(self):
        server = self.server
        server.requests.append({"path": self.path, **self.headers})
        fault = server.faults.pop(0) if server.faults else None
        if callable(fault):
            fault()
        body = server.files.get(urlsplit(self.path).path.lstrip("/"))
        if isinstance(body, str):
            return self.answer(302, {"Location": body, "Content-Length": 0})
        if body is None or isinstance(fault, int):
            return self.answer(fault or 404, {"Content-Length": 0})
        headers = {"ETag": f'"{zlib.crc32(body)}"'} if server.tags else {}
        start = 0
        if (
            server.ranges
            and self.headers["Range"]
            and self.headers["If-Range"] == headers.get("ETag", server.date)
        ):
            start = int(self.headers["Range"].removeprefix("bytes=").rstrip("-"))
            headers["Content-Range"] = f"bytes {start}-{len(body) - 1}/{len(body)}"
        elif server.date:
            headers["Last-Modified"] = server.date
        rest = body[start:]
        self.answer(206 if start else 200, {**headers, "Content-Length": len(rest)})
        self.wfile.write(rest[: len(rest) // 2] if fault in ("cut", "stall") else rest)
        self.wfile.flush()
        return time.sleep(3) if fault == "stall" else None
