"""Where a broker is, and how to log in to it."""

import os
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import unquote, urlsplit

from msgspec import Struct

from swarm_broker.errors import PlainError

_PORTS = {"mqtt": 1883, "tcp": 1883, "mqtts": 8883, "ssl": 8883}
_FORM = "write mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS"


class BrokerError(PlainError):
    """The broker cannot be started, reached or used. The message never holds a secret."""


class Address(Struct, frozen=True):
    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None

    def __repr__(self) -> str:
        """The URL without the login, so that printing an address gives nothing away."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def parse(url: str, environ: Mapping[str, str] = os.environ) -> Address:
    """Read a broker's URL, and take the login and certificates from the environment.

    Raises `ValueError`, whose message does not repeat the URL: it may hold a password.
    """
    try:
        parts = urlsplit(url.strip() if "://" in url else f"mqtt://{url.strip()}")
        host, port = parts.hostname, parts.port
        (host or "").encode("idna")
    except ValueError:
        raise ValueError(f"the host or the port is malformed; {_FORM}") from None
    if parts.scheme not in _PORTS or not host or port == 0 or parts.path.strip("/") or parts.query:
        raise ValueError(f"this is not the URL of an MQTT broker; {_FORM}")
    tls = _PORTS[parts.scheme] == 8883
    username = unquote(parts.username or "") or environ.get("SWARM_USERNAME") or None
    password = unquote(parts.password or "") or _password(environ)
    if password and not username:
        raise ValueError("a password needs a user name; set SWARM_USERNAME")
    files = [_file(environ, f"SWARM_{name}_FILE") for name in ("CA", "CERT", "KEY")]
    if any(files) and not tls:
        raise ValueError("a certificate is set, but this URL would not use TLS; write mqtts://")
    return Address(host, port or _PORTS[parts.scheme], tls, username, password, *files)


def _password(environ: Mapping[str, str]) -> str | None:
    path = _file(environ, "SWARM_PASSWORD_FILE")
    if path is None:
        return environ.get("SWARM_PASSWORD") or None
    try:
        return Path(path).read_text("utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError):
        raise ValueError(f"SWARM_PASSWORD_FILE: cannot read {path} as UTF-8 text") from None


def _file(environ: Mapping[str, str], variable: str) -> str | None:
    path = environ.get(variable)
    if not path:
        return None
    if not Path(path).exists():
        # The value is not shown: it may be the secret itself, set in the wrong variable.
        raise ValueError(f"{variable} names a file that does not exist")
    return str(Path(path).absolute())
