"""Where a device's bytes or edges come from, written as a URL."""

import re
from dataclasses import dataclass
from ipaddress import ip_address
from typing import Annotated
from urllib.parse import parse_qsl, urlsplit

from pydantic import AfterValidator

VIRTUAL_GATE = "gnss"
# Our names for a serial port's input lines, and pyserial's.
CONTROL_LINES = {"cts": "cts", "dsr": "dsr", "dcd": "cd", "ri": "ri"}

_BYTES = {"tcp": {}, "udp": {}, "serial": {"baud": 115_200.0}, "file": {"speed": 1.0}}
_EDGES = {scheme: {"active": 1.0} for scheme in (*CONTROL_LINES, "gpio")}
_BYTE_FORMS = "tcp://HOST:PORT, udp://HOST:PORT?from=ADDRESS, serial:DEVICE?baud=N, file:PATH?speed=N"
_EDGE_FORMS = "cts:DEVICE (or dsr, dcd, ri), gpio:PIN"


@dataclass(frozen=True)
class Source:
    scheme: str
    place: str
    port: int
    options: dict[str, float]
    sender: str | None = None

    def __str__(self) -> str:
        sender = f"?from={self.sender}" if self.sender else ""
        return f"{self.scheme}://{self.place}:{self.port}{sender}" if self.port else f"{self.scheme}:{self.place}"


def parse_source(url: str, *, edges: bool = False) -> Source:
    """With `edges`, the forms that only a photocell has are allowed too."""
    address, _, query = url.partition("?")
    scheme, _, rest = address.partition(":")
    try:
        defaults = (_BYTES | _EDGES if edges else _BYTES)[scheme]
        given = dict(parse_qsl(query, strict_parsing=True))
        sender = str(ip_address(given.pop("from"))) if scheme == "udp" and "from" in given else None
        options = defaults | {key: float(value) for key, value in given.items()}
        # A URL puts a slash before a drive's letter.
        place, port = re.sub(r"^/(?=[A-Za-z]:[/\\])", "", rest.removeprefix("//")), 0
        if scheme in ("tcp", "udp"):
            place, port = urlsplit(address).hostname or "", urlsplit(address).port or -1
        sane = all(value in (0, 1) if key == "active" else 0 < value < 1e9 for key, value in options.items())
        if place and port >= 0 and options.keys() == defaults.keys() and sane:
            return Source(scheme, place, port, options, sender)
    except (KeyError, ValueError):
        pass
    raise ValueError(f"{url!r} is not one of {_BYTE_FORMS}{f', {_EDGE_FORMS}' * edges}")


SourceUrl = Annotated[str, AfterValidator(lambda url: parse_source(url) and url)]
PhotocellUrl = Annotated[
    str, AfterValidator(lambda url: (url == VIRTUAL_GATE or parse_source(url, edges=True)) and url)
]
