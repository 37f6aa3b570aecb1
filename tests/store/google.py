"""As much of Google Cloud Storage's XML API as a store uses, on loopback, with its documented limit
of one write a second to an object."""

import json
import os
import threading
import time
from contextlib import contextmanager
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest import mock
from urllib.parse import parse_qs, unquote, urlsplit
from xml.sax.saxutils import escape


class Server(ThreadingHTTPServer):
    """`pause` is the time that each further 4 kB of a body take."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.objects, self.written, self.requests = {}, {}, []
        self.turn, self.pause, self.refusals = threading.Lock(), 0.0, 0

    def handle_error(self, request, address):
        """Clients give up."""

    def listing(self, prefix):
        facts = "<LastModified>2026-01-01T00:00:00Z</LastModified><Size>{}</Size>"
        entries = (
            f"<Contents><Key>{escape(key)}</Key>{facts.format(len(data))}</Contents>"
            for key, (data, _) in sorted(self.objects.items())
            if key.startswith(prefix)
        )
        return f"<ListBucketResult>{''.join(entries)}</ListBucketResult>".encode()

    def answer(self, method, key, body, wanted):
        data, generation = self.objects.get(key, (b"", 0))
        if method in ("GET", "HEAD"):
            return 200 if generation else 404, data, generation
        if wanted is not None and int(wanted) != generation:
            return 412, b"", 0
        if time.monotonic() < self.written.get(key, 0.0) + 1:
            self.refusals += 1
            return 429, b"", 0
        self.written[key] = time.monotonic()
        if method == "DELETE":
            return 204 if self.objects.pop(key, None) else 404, b"", 0
        self.objects[key] = body, len(self.requests)
        return 200, b"", len(self.requests)


class _Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def slowly(self, length):
        for first in range(0, length, 4096):
            time.sleep(self.server.pause * bool(first))
            yield first, min(4096, length - first)

    def answer(self):
        length, url = int(self.headers.get("Content-Length", 0)), urlsplit(self.path)
        body = b"".join(self.rfile.read(size) for _, size in self.slowly(length))
        key, server = unquote(url.path).removeprefix("/runs").removeprefix("/"), self.server
        with server.turn:
            server.requests.append((self.command, key))
            condition = self.headers.get("x-goog-if-generation-match")
            status, reply, generation = (
                server.answer(self.command, key, body, condition)
                if key
                else (200, server.listing(parse_qs(url.query).get("prefix", [""])[0]), 0)
            )
        self.send_response_only(status)
        self.send_header("ETag", f'"{generation}"')
        self.send_header("x-goog-generation", str(generation))
        self.send_header("Last-Modified", formatdate(usegmt=True))
        self.send_header("Content-Length", str(len(reply)))
        self.end_headers()
        for first, size in self.slowly(len(reply) * (self.command != "HEAD")):
            self.wfile.write(reply[first : first + size])

    do_GET = do_HEAD = do_PUT = do_DELETE = answer

    def log_message(self, *arguments):
        pass


@contextmanager
def google():
    """Gives the server. gs://runs then leads to it, with a key that asks no one for a token."""
    threading.Thread(target=(server := Server()).serve_forever, daemon=True).start()
    account = dict.fromkeys(("private_key", "private_key_id", "client_email"), "")
    account |= {"gcs_base_url": f"http://127.0.0.1:{server.server_port}", "disable_oauth": True}
    environment = {k: v for k, v in os.environ.items() if not k.startswith("GOOGLE_")} | {
        "GOOGLE_SERVICE_ACCOUNT_KEY": json.dumps(account),
        "GOOGLE_ALLOW_HTTP": "true",
        "NO_PROXY": "127.0.0.1",
    }
    try:
        with mock.patch.dict(os.environ, environment, clear=True):
            yield server
    finally:
        server.shutdown()
        server.server_close()
