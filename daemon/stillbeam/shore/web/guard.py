"""Who may see the page, and what a browser may load on it."""

import base64
import hmac
import ipaddress
from pathlib import Path
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from stillbeam_drivers.errors import InputError
from stillbeam_drivers.tables.encoding import decode_text

HEADERS = {
    # Plotly styles its elements inline, and draws a heat map into a data: or blob: image.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:;"
    " base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


def is_loopback(host: str) -> bool:
    """By its spelling alone: a name that resolves to loopback today may not tomorrow."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def read_password(path: Path) -> str:
    password = next(iter(decode_text(path.read_bytes()).splitlines()), "")
    if not password.strip():
        raise InputError(f"{path}: its first line, which should be the password, is empty")
    return password


class Guard:
    def __init__(self, app: ASGIApp, password: str | None) -> None:
        self._app, self._password = app, password

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in HEADERS.items():
                    MutableHeaders(scope=message).setdefault(name, value)
            await send(message)

        await (self._refusal(Headers(scope=scope)) or self._app)(scope, receive, send_with_headers)

    def _refusal(self, headers: Headers) -> Response | None:
        if self._password:
            if hmac.compare_digest(_given_password(headers), self._password.encode()):
                return None
            challenge = {"WWW-Authenticate": 'Basic realm="stillbeam", charset="UTF-8"'}
            return PlainTextResponse("Log in with the page's password, under any user name.\n", 401, challenge)
        # Any web site can point a name of its own at 127.0.0.1, and then read the answers in its visitor's browser.
        if not is_loopback(_asked_host(headers)):
            return PlainTextResponse("Without a password, the page answers only to localhost and 127.0.0.1.\n", 403)
        return None


def _given_password(headers: Headers) -> bytes:
    scheme, _, login = headers.get("authorization", "").partition(" ")
    try:
        return base64.b64decode(login).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""


def _asked_host(headers: Headers) -> str:
    try:
        return urlsplit(f"//{headers.get('host', 'localhost')}").hostname or ""
    except ValueError:
        return ""
