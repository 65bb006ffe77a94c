"""The link to the page, and a QR code of it for a phone."""

import io
import ipaddress
import re
import sys
from collections.abc import Iterator

import ifaddr
import segno

from equalizer.web.guard import is_loopback

_EVERY_ADDRESS = ("0.0.0.0", "::", "")
_NOT_THE_HOME_NETWORK = re.compile(r"(?i)docker|br-|virbr|veth|vmnet|vbox|virtual|tun|tap|wg|tailscale|zt")


def invitation(host: str, machine: str, port: int, token: str | None) -> Iterator[str]:
    def link(name: str) -> str:
        return f"http://{f'[{name}]' if ':' in name else name}:{port}/{f'?token={token}' if token else ''}"

    yield f"Open {link(machine if host in _EVERY_ADDRESS else host)}"
    if not is_loopback(host):
        # A phone seldom knows this machine by its name.
        for_phone = link(home_address(host) or machine if host in _EVERY_ADDRESS else host)
        yield f"On a phone in the same network, scan this or open {for_phone}\n{qr_code(for_phone)}"


def home_address(host: str) -> str | None:
    """The address that a phone most likely reaches. A listener on "::" takes only IPv6."""
    found = []
    for adapter in ifaddr.get_adapters():
        for text in (one.ip if isinstance(one.ip, str) else one.ip[0] for one in adapter.ips):
            address = ipaddress.ip_address(text)
            if (address.version == 6) == (host == "::") and not (address.is_loopback or address.is_link_local):
                found.append(
                    (bool(_NOT_THE_HOME_NETWORK.search(adapter.nice_name)), not text.startswith("192.168."), text)
                )
    return min(found)[2] if found else None


def qr_code(text: str) -> str:
    """Light blocks are drawn, so on a terminal they are made white on black whatever its own colours."""
    drawn = io.StringIO()
    segno.make_qr(text).terminal(drawn, compact=True)
    lines = drawn.getvalue().splitlines()
    return "\n".join(f"\x1b[97;40m{line}\x1b[0m" if sys.stderr.isatty() else line for line in lines)
