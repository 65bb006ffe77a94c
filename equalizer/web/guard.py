"""Who may talk to the service. It can make loud sounds, so every request passes here first."""

import ipaddress
import secrets
from collections.abc import Collection
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_BODY_BYTES = 64_000
MAX_UPLOAD_BYTES = {"measurements": 64_000_000, "projects": 1_000_000_000, "microphones": 4_000_000, "eqs": 1_000_000}
_COOKIE = "equalizer_token"
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host == "localhost"


def _refusal(status: int, detail: str) -> Response:
    return JSONResponse({"detail": detail}, status)


class Guard:
    """With a `token`, any IP address and the `names` may be the Host; without one, only loopback."""

    def __init__(self, app: ASGIApp, token: str | None, names: Collection[str]) -> None:
        self._app, self._token, self._names = app, token, {name.lower() for name in names}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        if scope["type"] != "http":
            return await send({"type": "websocket.close"})
        request, received = Request(scope), 0
        kind = scope["path"].removeprefix("/api/").partition("/")[0] if request.method == "PUT" else ""
        limit = MAX_UPLOAD_BYTES.get(kind, MAX_BODY_BYTES)
        too_large = f"That is larger than the limit of {limit // 1000:,} kB."

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit:
                raise HTTPException(413, too_large)
            return message

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        declared = request.headers.get("content-length", "0")
        oversized = not declared.isdecimal() or len(declared) > 12 or int(declared) > limit
        answer = self._check(request) or (_refusal(413, too_large) if oversized else self._app)
        await answer(scope, counted, with_headers)

    def _check(self, request: Request) -> Response | None:
        host, origin = request.headers.get("host", ""), request.headers.get("origin")
        try:
            name = "" if "@" in host or "/" in host else urlsplit(f"//{host}").hostname or ""
        except ValueError:
            name = ""
        # A name that we do not know may be someone else's, pointed at this machine.
        if not (is_loopback(name) or (self._token and (_address(name) or name in self._names))):
            return _refusal(
                403, "Unknown Host. Use this machine's address, or start the service with --allow-host NAME."
            )
        foreign_site = (
            request.headers.get("sec-fetch-site") in ("cross-site", "same-site") and request.scope["path"] != "/"
        )
        if foreign_site or origin not in (None, f"http://{host}", f"https://{host}"):
            return _refusal(403, "Requests from other sites are refused.")
        if not self._token:
            return None
        if request.scope["path"] == "/" and self._matches(request.query_params.get("token")):
            welcome = RedirectResponse("/", 303)  # takes the token out of the address bar
            welcome.set_cookie(_COOKIE, self._token, max_age=365 * 86400, httponly=True, samesite="lax")
            return welcome
        bearer = request.headers.get("authorization", "").removeprefix("Bearer ")
        if self._matches(bearer) or self._matches(request.cookies.get(_COOKIE)):
            return None
        return _refusal(401, "The token is missing or wrong. Open the link that `equalizer serve` printed.")

    def _matches(self, offered: str | None) -> bool:
        return bool(
            offered and self._token and secrets.compare_digest(offered.encode(errors="replace"), self._token.encode())
        )
