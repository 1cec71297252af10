"""The Authority's Azure blob container: its listings, and the bytes of a file."""

import base64
import errno
import os
import re
import socket
import ssl
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import sleep
from typing import Any, NamedTuple, TypeVar
from urllib.parse import parse_qsl, quote, urljoin, urlsplit
from xml.etree import ElementTree

import requests
import truststore
import urllib3
from requests.adapters import HTTPAdapter

from nzdispatch._version import __version__
from nzdispatch.errors import Place
from nzdispatch.inputs.limits import MEGABYTE
from nzdispatch.published import DATA_URL, DATA_URL_VARIABLE
from nzdispatch.steps import LOG

_Result = TypeVar("_Result")

_WAITS = (0.5, 1.0, 2.0, 4.0, 8.0)  # seconds before each further try
NAMES_TO_A_PAGE = 5000
_LONGEST_WAIT = 120.0  # that the service may ask for
_TIMEOUTS = (15.0, 60.0)  # seconds to connect, and of silence
_PIECE = MEGABYTE
_LARGEST_PAGE = 50 * MEGABYTE
_NOT_A_LISTING = "its answer is no listing of files, as when a network asks you to sign in first"


class ServiceError(Exception):
    """Why the service did not give what was asked."""


class PassingError(ServiceError):
    """Another try may work."""

    def __init__(self, cause: str, wait: float = 0.0) -> None:
        super().__init__(cause)
        self.wait = wait  # seconds that the service asked for


class ListingError(Exception):
    """Why the service gave no listing. Nothing can be fetched without one."""


class Blob(NamedTuple):
    """A file as it is listed. It is overwritten in place, so the path alone does not say which."""

    path: str
    size: int
    md5: str | None  # in hexadecimal
    stamp: str  # changes whenever it is written


class Service:
    def __init__(self, url: str, place: Place) -> None:
        try:
            parts = urlsplit(url.strip())
            is_address = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_address = False
        if not is_address:
            raise place.error(f"'{url}' is not an address. Give one that starts with https://")
        self._url = parts._replace(query="", fragment="").geturl().rstrip("/")
        self._query = parse_qsl(parts.query)  # such as the signature of a private mirror
        self.name = re.sub(r"//[^/]*@", "//", self._url)  # with no secret in it
        self._of_thread = threading.local()

    def listing(self, prefix: str) -> list[Blob]:
        blobs: list[Blob] = []
        markers = [""]
        while True:
            try:
                page = with_retries(lambda: self._page(prefix, markers[-1]))
            except ServiceError as error:
                raise ListingError(str(error)) from None
            blobs += filter(None, map(_blob, page.iterfind("Blobs/Blob")))
            if not (marker := page.findtext("NextMarker")):
                return blobs
            if marker in markers:
                raise ListingError("its listing goes round in a circle")
            markers.append(marker)

    def _page(self, prefix: str, marker: str) -> ElementTree.Element:
        query = {"restype": "container", "comp": "list", "prefix": prefix}
        query |= {"maxresults": str(NAMES_TO_A_PAGE)} | ({"marker": marker} if marker else {})
        with self._get(self._url, query, {}) as response:
            _require_success(response)
            text = response.raw.read(_LARGEST_PAGE, decode_content=True)
        try:
            page = ElementTree.fromstring(text)
        except (ElementTree.ParseError, ValueError, LookupError):
            is_cut = b"<EnumerationResults" in text[:1000]
            raise (PassingError if is_cut else ServiceError)(_NOT_A_LISTING) from None
        if page.tag != "EnumerationResults":
            raise ServiceError(_NOT_A_LISTING)
        return page

    @contextmanager
    def reading(self, blob: Blob, start: int) -> Iterator[tuple[int, Iterator[bytes]]]:
        """The file's pieces, and the byte that they start from: `start`, if the service can."""
        headers = {"Accept-Encoding": "identity"}
        if start:  # the API version that anonymous requests get ignores a range with no end
            headers["Range"] = f"bytes={start}-{blob.size - 1}"
        with self._get(f"{self._url}/{quote(blob.path)}", {}, headers) as response:
            if response.status_code == 416:  # the file no longer reaches that far
                yield 0, iter(())
                return
            _require_success(response)
            given = re.match(r"bytes (\d+)-", response.headers.get("Content-Range", ""))
            is_a_part = response.status_code == 206
            if is_a_part and not (given and int(given[1]) <= start):
                raise ServiceError("it sent another part of the file than was asked for")
            pieces = iter(lambda: response.raw.read1(_PIECE, decode_content=False), b"")
            yield int(given[1]) if given and is_a_part else 0, pieces

    @contextmanager
    def _get(
        self, url: str, query: dict[str, str], headers: dict[str, str]
    ) -> Iterator[requests.Response]:
        if not hasattr(self._of_thread, "session"):
            self._of_thread.session = _session()
        params = [*self._query, *query.items()]
        try:
            with self._of_thread.session.get(
                url, params=params, headers=headers, stream=True, timeout=_TIMEOUTS
            ) as response:
                yield response
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            raise _explained(error) from None


def with_retries(attempt: Callable[[], _Result], got: Callable[[], int] = lambda: 0) -> _Result:
    """Tries again with backoff. A try that `got` further than any before it does not count."""
    waits, furthest = iter(_WAITS), got()
    while True:
        try:
            return attempt()
        except PassingError as error:
            if got() > furthest:
                waits, furthest = iter(_WAITS), got()
            if (wait := next(waits, None)) is None:
                raise ServiceError(f"{error}, in {len(_WAITS) + 1} tries") from None
            LOG.info("%s. Trying again in %g s", error, wait := max(wait, error.wait))
            sleep(wait)


def service_at(url: str | None, option: str) -> Service:
    """With no `url`, the environment's or else the Authority's. Errors name it as `option`."""
    if url is None:
        return Service(os.environ.get(DATA_URL_VARIABLE, DATA_URL), Place(DATA_URL_VARIABLE))
    return Service(url, Place(option))


class _SystemCertificates(HTTPAdapter):
    """A company's network signs with a certificate that only the system's own store holds."""

    def __init__(self) -> None:
        self._context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        super().__init__()

    def build_connection_pool_key_attributes(self, *given: Any, **named: Any) -> Any:
        host, pool = super().build_connection_pool_key_attributes(*given, **named)
        return host, {**pool, "ssl_context": self._context}


def _session() -> requests.Session:
    """It takes the system's proxy by itself."""
    session = requests.Session()
    session.mount("https://", _SystemCertificates())
    session.headers["User-Agent"] = f"nzdispatch/{__version__}"
    session.hooks["response"].append(_refuse_a_plain_redirect)
    return session


def _refuse_a_plain_redirect(response: requests.Response, **_: Any) -> None:
    target = urljoin(response.url, response.headers["Location"]) if response.is_redirect else ""
    if response.url.startswith("https:") and target.lower().startswith("http:"):
        raise ServiceError("it redirects to an address with no encryption")


def _require_success(response: requests.Response) -> None:
    if (status := response.status_code) in (200, 206):
        return
    cause = f"it answered {status} {response.reason or ''}".strip()
    if status not in (408, 429) and status < 500:
        raise ServiceError(cause)
    try:
        wait = urllib3.Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
    except urllib3.exceptions.InvalidHeader:
        wait = 0.0
    raise PassingError(cause, min(wait, _LONGEST_WAIT))


def _explained(error: Exception) -> ServiceError:
    """The libraries' own messages hold the whole address, which may hold a secret."""
    root: BaseException = error
    while (cause := root.__cause__ or root.__context__) is not None:
        root = cause
    if isinstance(root, ssl.SSLCertVerificationError):
        return ServiceError(
            "its certificate is not trusted here. If your network signs with its own, add that to "
            "the system's certificates, or name its file in REQUESTS_CA_BUNDLE"
        )
    if isinstance(error, requests.TooManyRedirects):
        return ServiceError("its redirects go round in a circle")
    if isinstance(error, ValueError):
        return ServiceError("its address, that of the proxy, or one that it redirects to, is bad")
    if isinstance(root, TimeoutError):
        words = "the connection timed out"
    elif isinstance(root, ssl.SSLError):  # its `errno`, like that of the next, is a code of its own
        reason = getattr(root, "reason", None) or "no reason was given"
        words = f"the TLS connection failed: {reason.lower().replace('_', ' ')}"
    elif isinstance(root, socket.gaierror | socket.herror):
        words = f"its name could not be looked up in DNS: {str(root.strerror).lower()}"
    elif isinstance(root, OSError) and root.errno and root.errno in errno.errorcode:
        words = (root.strerror or os.strerror(root.errno)).lower()
    else:
        words = (getattr(root, "strerror", None) or "the connection was dropped").lower()
    is_proxys = isinstance(error, requests.exceptions.ProxyError)
    return PassingError(f"the proxy did not let it through ({words})" if is_proxys else words)


def _blob(listed: ElementTree.Element) -> Blob | None:
    """None for a folder, which is listed as an empty file."""
    size = listed.findtext("Properties/Content-Length", "").strip()
    if not re.fullmatch(r"[1-9]\d{0,17}", size, re.ASCII):
        return None
    try:
        md5 = base64.b64decode(listed.findtext("Properties/Content-MD5", "")).hex() or None
    except ValueError:
        md5 = None
    stamps = (listed.findtext(f"Properties/{tag}", "") for tag in ("Etag", "Last-Modified"))
    return Blob(listed.findtext("Name", ""), int(size), md5, " ".join(stamps))
