"""Connections whose addresses come from the environment, and errors that never show them."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any
from urllib.parse import unquote

from lossworks.data_contracts.errors import LossworksError, SettingsError

# Without this, a server that has gone holds a run for minutes.
_CONNECT_SECONDS = "30"


class Unreachable(LossworksError, OSError):
    """The database may come back, so a scheduled run tries again."""


def address_in(variable: str) -> str:
    if not (address := os.environ.get(variable, "").strip()):
        raise SettingsError(
            f"The environment variable {variable} is not set. Set it to the database's address, "
            "such as postgresql://user:password@host/name."
        )
    return address


def is_postgres(address: str) -> bool:
    return address.startswith(("postgresql://", "postgres://"))


def driver(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise SettingsError('Databases need an extra: pip install ".[databases]"') from None


def connect_postgres(address: str) -> Any:
    os.environ.setdefault("PGCONNECT_TIMEOUT", _CONNECT_SECONDS)
    return driver("adbc_driver_postgresql.dbapi").connect(address)


def without_secrets(text: str, address: str) -> str:
    """A driver may quote an address that it cannot parse, or any piece of its password."""
    typed = re.findall(r"(?s)://[^:/@]*:(.+)@", address) + re.findall(
        r"(?i)(?:password|pwd)=([^&;\s]+)", address
    )
    passwords = [
        form for own in (*typed, os.environ.get("PGPASSWORD", "")) for form in (own, unquote(own))
    ]
    pieces = [piece for own in passwords for piece in re.split(r"[@/:?#%&]", own) if len(piece) > 2]
    for secret in sorted(filter(None, {address, *passwords, *pieces}), key=len, reverse=True):
        text = text.replace(secret, "***")
    return text


@contextmanager
def speaking_to(variable: str, what: str) -> Iterator[str]:
    """Gives the address. Any failure inside becomes one line, with no password in it."""
    address = address_in(variable)
    try:
        yield address
    except LossworksError:
        raise
    # Each driver has its own errors, and some come through Arrow.
    except Exception as error:
        reason = " ".join(without_secrets(str(error), address).split())
        # A long one quotes the query, before or after it says what is wrong.
        reason = reason if len(reason) < 500 else f"{reason[:200]} ... {reason[-300:]}"
        is_passing = isinstance(error, OSError) or type(error).__name__ == "OperationalError"
        failure = (Unreachable if is_passing else LossworksError)(f"{what} failed: {reason}")
    else:
        return
    # Raised out here, it carries no trace of the driver's own error into a log.
    try:
        raise failure from None
    finally:
        failure.__context__ = None
