"""Where a device's bytes come from, written as a URL."""

from dataclasses import dataclass
from typing import Annotated
from urllib.parse import parse_qsl, urlsplit

from pydantic import AfterValidator

FORMS = "tcp://HOST:PORT, udp://HOST:PORT, serial:DEVICE?baud=N or file:PATH?speed=N"
_OPTIONS = {"tcp": {}, "udp": {}, "serial": {"baud": 115_200.0}, "file": {"speed": 1.0}}


@dataclass(frozen=True)
class Source:
    scheme: str
    place: str
    port: int
    options: dict[str, float]

    def __str__(self) -> str:
        return f"{self.scheme}://{self.place}:{self.port}" if self.port else f"{self.scheme}:{self.place}"


def parse_source(url: str) -> Source:
    address, _, query = url.partition("?")
    scheme, _, rest = address.partition(":")
    try:
        options = _OPTIONS[scheme] | {key: float(value) for key, value in parse_qsl(query, strict_parsing=True)}
        place, port = rest.removeprefix("//"), 0
        if scheme in ("tcp", "udp"):
            place, port = urlsplit(address).hostname or "", urlsplit(address).port or -1
        if place and port >= 0 and options.keys() == _OPTIONS[scheme].keys() and min([1, *options.values()]) > 0:
            return Source(scheme, place, port, options)
    except (KeyError, ValueError):
        pass
    raise ValueError(f"{url!r} is not one of {FORMS}")


def _checked(url: str) -> str:
    parse_source(url)
    return url


SourceUrl = Annotated[str, AfterValidator(_checked)]
