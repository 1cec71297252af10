"""A stand-in on loopback for the Authority's blob container, which can be made to misbehave."""

import base64
import hashlib
import re
import threading
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit
from xml.sax.saxutils import escape

ROOT = "Datasets/Wholesale/DispatchAndPricing/"
LISTING = "the listing"


def case_path(stamp):
    return f"{ROOT}GDX/{stamp[:4]}/Pricing_{stamp}.gdx"


class BlobServer(ThreadingHTTPServer):
    """`faults` has a list for a path, or for LISTING. Each is called in place of one answer."""

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.origin = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.url = f"{self.origin}/publicdata"
        self.blobs, self.faults = {}, defaultdict(list)
        self.lists_md5, self.page_size, self.ignores_prefix = True, 5000, False
        self.asked = []  # each request's whole address
        self.sent = defaultdict(int)  # bytes of each file
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A client that is killed is no fault of the server's."""


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        self.server.asked.append(self.path)
        address = urlsplit(self.path)
        self.query = {key: values[0] for key, values in parse_qs(address.query).items()}
        self.blob = unquote(address.path).removeprefix("/publicdata").lstrip("/") or LISTING
        if faults := self.server.faults[self.blob]:
            faults.pop(0)(self)
        elif self.blob == LISTING:
            self.answer(200, self.listing())
        elif self.blob in self.server.blobs:
            self.send_file()
        else:
            self.answer(404)

    def answer(self, status, body=b"", **headers):
        self.send_response(status)
        for name, value in ({"Content_Length": len(body)} | headers).items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        self.wfile.write(body)

    def send_file(self, at_most=None, content=None, takes_ranges=True):
        """With `at_most`, the connection drops after so many bytes.

        A range needs its last byte, as in the API version that anonymous requests get.
        """
        content = self.server.blobs[self.blob] if content is None else content
        wanted = self.headers.get("Range", "") if takes_ranges else ""
        asked = re.fullmatch(r"bytes=(\d+)-(\d+)", wanted)
        start, end, headers = 0, len(content), {}
        if asked:
            start, end = int(asked[1]), min(int(asked[2]) + 1, end)
            headers["Content_Range"] = f"bytes {start}-{end - 1}/{len(content)}"
        if start >= len(content):
            return self.answer(416)
        body = content[start:end][:at_most]
        self.server.sent[self.blob] += len(body)
        return self.answer(206 if asked else 200, body, Content_Length=end - start, **headers)

    def listing(self):
        server, prefix = self.server, self.query.get("prefix", "")
        names = sorted(n for n in server.blobs if server.ignores_prefix or n.startswith(prefix))
        first = int(self.query.get("marker", 0))
        marker = first + server.page_size if names[first + server.page_size :] else ""
        entries = "".join(map(self.entry, names[first:][: server.page_size]))
        return (
            '\ufeff<?xml version="1.0" encoding="utf-8"?><EnumerationResults>'
            f"<Blobs>{entries}</Blobs><NextMarker>{marker}</NextMarker></EnumerationResults>"
        ).encode()

    def entry(self, name):
        content = self.server.blobs[name]
        md5 = base64.b64encode(hashlib.md5(content).digest()).decode()
        return (
            f"<Blob><Name>{escape(name)}</Name><Properties>"
            f"<Etag>0x{hashlib.sha1(content).hexdigest()[:15]}</Etag>"
            f"<Content-Length>{len(content)}</Content-Length>"
            f"<Content-MD5>{md5 if self.server.lists_md5 else ''}</Content-MD5></Properties></Blob>"
        )
