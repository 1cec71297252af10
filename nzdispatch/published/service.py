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

_RETRY_WAITS = (0.5, 1.0, 2.0, 4.0, 8.0)  # seconds before each further try
NAMES_TO_A_PAGE = 5000
_LONGEST_WAIT = 120.0  # seconds: the most of a Retry-After that is honoured
_TIMEOUTS = (15.0, 60.0)  # seconds to connect, and of silence
_CHUNK_BYTES = MEGABYTE
_LARGEST_PAGE = 50 * MEGABYTE
_NOT_A_LISTING = "its answer is no listing of files, as when a network asks you to sign in first"


class ServiceError(Exception):
    """A request failed. The message says why."""


class TransientError(ServiceError):
    """A request failed, but another try may work."""

    def __init__(self, cause: str, wait: float = 0.0) -> None:
        super().__init__(cause)
        self.wait = wait  # seconds that the service asked for


class ListingError(Exception):
    """The service gave no listing, without which nothing can be fetched."""


class Blob(NamedTuple):
    """One version of a listed file. Files are overwritten, so a path does not fix the version."""

    path: str
    size: int
    md5: str | None  # in hexadecimal
    stamp: str  # changes whenever it is written


class Service:
    """A client for the container at one address. Each thread has its own HTTP session."""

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
        self._per_thread = threading.local()

    def listing(self, prefix: str) -> list[Blob]:
        """Every file whose path starts with `prefix`, from all pages of the listing."""
        blobs: list[Blob] = []
        markers = [""]
        while True:
            try:
                page = with_retries(lambda: self._page(prefix, markers[-1]))
            except ServiceError as error:
                raise ListingError(str(error)) from None
            blobs += filter(None, map(_parse_blob, page.iterfind("Blobs/Blob")))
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
            raise (TransientError if is_cut else ServiceError)(_NOT_A_LISTING) from None
        if page.tag != "EnumerationResults":
            raise ServiceError(_NOT_A_LISTING)
        return page

    @contextmanager
    def stream(self, blob: Blob, start: int) -> Iterator[tuple[int, Iterator[bytes]]]:
        """Yields the byte that the data starts from, and its chunks.

        That byte is `start` if the service honours the range, and otherwise an earlier one.
        """
        headers = {"Accept-Encoding": "identity"}
        if start:  # the API version that anonymous requests get ignores a range with no end
            headers["Range"] = f"bytes={start}-{blob.size - 1}"
        with self._get(f"{self._url}/{quote(blob.path)}", {}, headers) as response:
            if response.status_code == 416:  # the file no longer reaches that far
                yield 0, iter(())
                return
            _require_success(response)
            content_range = re.match(r"bytes (\d+)-", response.headers.get("Content-Range", ""))
            is_a_part = response.status_code == 206
            if is_a_part and not (content_range and int(content_range[1]) <= start):
                raise ServiceError("it sent another part of the file than was asked for")
            chunks = iter(lambda: response.raw.read1(_CHUNK_BYTES, decode_content=False), b"")
            yield int(content_range[1]) if content_range and is_a_part else 0, chunks

    @contextmanager
    def _get(
        self, url: str, query: dict[str, str], headers: dict[str, str]
    ) -> Iterator[requests.Response]:
        if not hasattr(self._per_thread, "session"):
            self._per_thread.session = _new_session()
        params = [*self._query, *query.items()]
        try:
            with self._per_thread.session.get(
                url, params=params, headers=headers, stream=True, timeout=_TIMEOUTS
            ) as response:
                yield response
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            raise _as_service_error(error) from None


def with_retries(
    attempt: Callable[[], _Result], progress: Callable[[], int] = lambda: 0
) -> _Result:
    """Retries a TransientError with backoff, which starts afresh when `progress` has risen."""
    waits, furthest = iter(_RETRY_WAITS), progress()
    while True:
        try:
            return attempt()
        except TransientError as error:
            if progress() > furthest:
                waits, furthest = iter(_RETRY_WAITS), progress()
            if (wait := next(waits, None)) is None:
                raise ServiceError(f"{error}, in {len(_RETRY_WAITS) + 1} tries") from None
            wait = max(wait, error.wait)
            LOG.info("%s. Trying again in %g s", error, wait)
            sleep(wait)


def service_at(url: str | None, option: str) -> Service:
    """The service at `url`, or else the environment's, or else the Authority's.

    An error in `url` is blamed on `option`.
    """
    if url is None:
        return Service(os.environ.get(DATA_URL_VARIABLE, DATA_URL), Place(DATA_URL_VARIABLE))
    return Service(url, Place(option))


class _SystemCertificates(HTTPAdapter):
    """A company's network signs with a certificate that only the system's own store holds."""

    def __init__(self) -> None:
        self._context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        super().__init__()

    def build_connection_pool_key_attributes(self, *args: Any, **kwargs: Any) -> Any:
        host, pool = super().build_connection_pool_key_attributes(*args, **kwargs)
        return host, {**pool, "ssl_context": self._context}


def _new_session() -> requests.Session:
    session = requests.Session()  # which finds the system's proxy by itself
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
    raise TransientError(cause, min(wait, _LONGEST_WAIT))


def _as_service_error(error: Exception) -> ServiceError:
    """Words the cause afresh: the libraries' messages hold the address, which may hold a secret."""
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
        description = "the connection timed out"
    elif isinstance(root, ssl.SSLError):  # its `errno`, like a DNS error's, is not the system's
        reason = getattr(root, "reason", None) or "no reason was given"
        description = f"the TLS connection failed: {reason.lower().replace('_', ' ')}"
    elif isinstance(root, socket.gaierror | socket.herror):
        description = f"its name could not be looked up in DNS: {str(root.strerror).lower()}"
    elif isinstance(root, OSError) and root.errno and root.errno in errno.errorcode:
        description = (root.strerror or os.strerror(root.errno)).lower()
    else:
        description = (getattr(root, "strerror", None) or "the connection was dropped").lower()
    is_proxy_error = isinstance(error, requests.exceptions.ProxyError)
    return TransientError(
        f"the proxy did not let it through ({description})" if is_proxy_error else description
    )


def _parse_blob(listed: ElementTree.Element) -> Blob | None:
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
