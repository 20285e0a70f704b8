"""Talking HTTP to a combiner, on its control socket or over TCP."""

import http.client
import json
import socket
import ssl
import urllib.parse

from .daemon import run_tool
from .wait import PATIENCE
from .zone import ZONE


def zone_path(rest="", zone=ZONE):
    return f"/api/v1/zones/{urllib.parse.quote(zone, safe='')}{rest}"


class Web:
    """Without a port it uses the control socket. `ca` is a certificate file, for TLS."""

    def __init__(self, combiner, port=None, token=None, ca=None):
        self.combiner, self.port, self.token, self.ca = combiner, port, token, ca

    def bearing(self, token):
        return Web(self.combiner, self.port, token, self.ca)

    def connect(self, source="127.0.0.1"):
        if not self.port:
            connection = socket.socket(socket.AF_UNIX)
            connection.connect(str(self.combiner.storage / "control.sock"))
            connection.settimeout(PATIENCE)
            return connection
        connection = socket.create_connection(("127.0.0.1", self.port), PATIENCE, (source, 0))
        if self.ca:
            context = ssl.create_default_context(cafile=self.ca)
            return context.wrap_socket(connection, server_hostname="127.0.0.1")
        return connection

    def message(self, method, path, body=None):
        """A request as bytes. The body is bytes, or a value for JSON."""
        if not isinstance(body, bytes):
            body = b"" if body is None else json.dumps(body).encode()
        token = f"Authorization: Bearer {self.token}\r\n" if self.token else ""
        return (f"{method} {path} HTTP/1.1\r\nHost: combiner\r\n{token}"
                f"Content-Length: {len(body)}\r\n\r\n").encode() + body

    def request(self, method, path, body=None, expect=200):
        """Checks the status, and returns the answer: parsed if it is JSON, else as bytes."""
        with self.connect() as connection, http.client.HTTPResponse(connection) as response:
            connection.sendall(self.message(method, path, body))
            response.begin()
            data = response.read()
        assert response.status == expect, (method, path, response.status, data[:500])
        is_json = response.getheader("Content-Type") == "application/json"
        return json.loads(data) if is_json else data

    def get(self, path, expect=200):
        return self.request("GET", path, expect=expect)

    def metrics(self, query=""):
        """{series without its prefix: value}"""
        lines = self.get("/metrics" + query).decode().splitlines()
        samples = (line.rsplit(" ", 1) for line in lines if line and line[0] != "#")
        return {name.removeprefix("dns_combiner_"): int(value) for name, value in samples}


def make_certificate(folder):
    """A self-signed one for 127.0.0.1, as the settings of `http.tls`."""
    run_tool("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
             "-nodes", "-subj", "/CN=combiner", "-addext", "subjectAltName=IP:127.0.0.1",
             "-keyout", "http.key", "-out", "http.crt", cwd=folder)
    return {"certificate": str(folder / "http.crt"), "key": str(folder / "http.key")}


def read_to_end(connection):
    """All that comes until the other end closes or resets the connection."""
    pieces = []
    try:
        while piece := connection.recv(1 << 16):
            pieces.append(piece)
    except (ConnectionResetError, ssl.SSLEOFError):
        pass
    return b"".join(pieces)
