"""An S3 bucket on loopback: moto, behind a proxy that goes wrong on request."""

import http.client
import logging
import os
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest import mock

import fsspec

CODES = {403: "AccessDenied", 412: "PreconditionFailed"}
CODES |= {500: "InternalError", 501: "NotImplemented", 503: "SlowDown"}


class Proxy(ThreadingHTTPServer):
    """`fault(request)` gives None, a status, "drop", "lose" (the reply), or seconds to wait."""

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.moto_port, self.requests, self.turn = port, [], threading.Lock()
        self.heal()

    def heal(self):
        self.fault = lambda request: None

    def fail_for(self, seconds, how=503):
        end = time.monotonic() + seconds
        self.fault = lambda request: how if time.monotonic() < end else None

    def forward(self, method, path, body=None, headers=()):
        connection = http.client.HTTPConnection("127.0.0.1", self.moto_port)
        with self.turn:  # S3's conditional writes are atomic, and moto's are not
            connection.request(method, path, body, dict(headers))
            reply = connection.getresponse()
            return reply.status, reply.getheaders(), reply.read()

    def handle_error(self, request, address):
        """Clients get killed."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def answer(self):
        length = int(self.headers.get("Content-Length", 0))
        body, fault = self.rfile.read(length), self.server.fault(self)
        self.server.requests.append((self.command, self.path))
        if isinstance(fault, float):
            time.sleep(fault)
        if isinstance(fault, int):
            status, headers = fault, []
            reply = f"<Error><Code>{CODES[fault]}</Code></Error>".encode() * (
                self.command != "HEAD"
            )
        elif fault != "drop" and len(body) == length:
            sent = [(k, v) for k, v in self.headers.items() if k.lower() != "expect"]
            status, headers, reply = self.server.forward(self.command, self.path, body, sent)
        if fault in ("drop", "lose") or len(body) < length:
            self.close_connection = True
            return
        self.send_response_only(status)
        for name, value in headers:
            if name.lower() not in ("content-length", "connection", "transfer-encoding"):
                self.send_header(name, value)
        self.send_header("Content-Length", str(len(reply)))
        self.end_headers()
        self.wfile.write(reply)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = answer

    def log_message(self, *arguments):
        pass


@contextmanager
def bucket():
    """Gives the proxy. s3://runs then leads to it, here and in the processes started meanwhile."""
    from moto.server import ThreadedMotoServer

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    (moto := ThreadedMotoServer("127.0.0.1", 0, verbose=False)).start()
    proxy = Proxy(moto.get_host_and_port()[1])
    threading.Thread(target=proxy.serve_forever, daemon=True).start()
    endpoint = f"http://127.0.0.1:{proxy.server_port}"
    environment = {k: v for k, v in os.environ.items() if not k.startswith("AWS_")} | {
        "AWS_ENDPOINT_URL": endpoint,
        "FSSPEC_S3_ENDPOINT_URL": endpoint,
        "AWS_ALLOW_HTTP": "true",
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
    }
    try:
        with (
            mock.patch.dict(os.environ, environment, clear=True),
            mock.patch.dict(fsspec.config.conf, {"s3": {"endpoint_url": endpoint}}),
        ):
            proxy.forward("PUT", "/runs")
            yield proxy
    finally:
        with suppress(OSError):
            proxy.shutdown()
            proxy.server_close()
        moto.stop()
