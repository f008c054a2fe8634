"""Fetching the bytes at an http or https address."""

import os
import re
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import quote, urlsplit

from epiweave import _limits
from epiweave._errors import InputError
from epiweave._progress import progress
from epiweave.data import require_within

if TYPE_CHECKING:
    from email.message import Message
    from http.client import HTTPResponse

TIMEOUT = 30  # seconds of silence from the server: a judgement

_ADDRESS = re.compile(r"(?i)(https?):[/\\]+")  # pathlib leaves one slash of the two
_CHUNK_BYTES = 2**16
_RESERVED = "%/:=&?~#+!$,;'@()*[]"
_SMALLER = "Ask the portal for fewer rows or columns."


def is_address(source: object) -> bool:
    """Tell an http or https address from a path."""
    return isinstance(source, str | os.PathLike) and bool(_ADDRESS.match(os.fsdecode(source)))


def without_secrets(address: str) -> str:
    """Drop the password and the query, which may hold a key, since reports show the source."""
    return re.sub(r"(?<=//)[^/?#]*@|[?#].*", "", _ADDRESS.sub(r"\1://", address, count=1))


class Reply(NamedTuple):
    """What a server sent, and the address that it came from after any redirects."""

    content: bytes
    headers: "Message"
    address: str


def download(address: str) -> bytes:
    """Return the whole content at an address."""
    return fetch(address).content


def fetch(address: str, spent: int = 0) -> Reply:
    """Return the reply from an address. Earlier pages have `spent` some bytes of the limit."""
    from http.client import HTTPException, IncompleteRead
    from urllib.error import HTTPError

    try:
        with _open(_ADDRESS.sub(r"\1://", address, count=1)) as response:
            return Reply(_body(response, spent), response.headers, response.url)
    except InputError:
        raise
    except HTTPError as error:
        error.close()
        raise _refused(error.code, error.reason) from error
    except IncompleteRead as error:
        raise InputError("The download was cut off. Try again.") from error
    except (OSError, ValueError, HTTPException) as error:
        cause = getattr(error, "reason", error)
        if isinstance(cause, TimeoutError):
            cause = f"the server was silent for {TIMEOUT:g} s"
        raise InputError(f"Cannot fetch it: {cause}. Check the address, or try again.") from error


def _open(address: str) -> "HTTPResponse":
    from urllib import request

    if "@" in urlsplit(address).netloc:
        raise InputError("An address cannot hold a password. Download the file, and give its path.")
    opener = request.OpenerDirector()  # without the default handlers: no redirect to ftp or a file
    opener.addheaders = [("User-Agent", "epiweave")]
    for handler in (
        request.ProxyHandler,
        request.HTTPHandler,
        request.HTTPSHandler,
        request.HTTPRedirectHandler,
        request.HTTPDefaultErrorHandler,
        request.HTTPErrorProcessor,
        request.UnknownHandler,
    ):
        opener.add_handler(handler())
    response: HTTPResponse = opener.open(quote(address, _RESERVED), timeout=TIMEOUT)
    return response


def _body(response: "HTTPResponse", spent: int) -> bytes:
    if response.status != 200:  # such as a part of the file, or an export that is not ready
        raise _refused(response.status, response.reason)
    announced, content = response.length, bytearray()
    require_within("bytes", spent + (announced or 0), _limits.MAX_FILE_BYTES, _SMALLER)
    with progress("Downloading", announced) as advance:
        while chunk := response.read1(_CHUNK_BYTES):
            content += chunk
            require_within("bytes", spent + len(content), _limits.MAX_FILE_BYTES, _SMALLER)
            advance(len(chunk))
    if announced and len(content) < announced:
        raise InputError(
            f"The download was cut off after {len(content):,} of {announced:,} bytes. Try again."
        )
    if response.headers.get_content_type() == "text/html" and re.match(rb"\W*<", content[:100]):
        raise InputError("This is a web page, not data. Give the address of the file itself.")
    return bytes(content)


def _refused(status: int, reason: object) -> InputError:
    return InputError(f"The server answered {status} {reason}. Check the address, or try again.")
