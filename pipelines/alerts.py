"""Tells someone, through Apprise. Addresses hold tokens, so none is ever stored or shown."""

import logging
import os
from pathlib import Path
from typing import Literal

import polars as pl

from lossworks.data_contracts.batch_checks import OF_CHANGES
from lossworks.pipelines.settings import AlertSettings
from lossworks.reports.stored import Stored

Event = Literal["failure", "warnings", "success"]
_KINDS = {"failure": "failure", "warnings": "warning", "success": "success"}
# Chat services refuse longer messages.
_LONGEST = 3_500


def addresses(settings: AlertSettings) -> list[str]:
    return os.environ.get(settings.addresses_from, "").split()


def address_problems(settings: AlertSettings) -> list[str]:
    """Without sending anything."""
    return _each(settings, None)


def send_alert(settings: AlertSettings, event: Event, title: str, lines: list[str]) -> list[str]:
    """Gives what went wrong."""
    if event not in settings.on:
        return []
    body = "\n".join(lines)
    body = body if len(body) <= _LONGEST else f"{body[:_LONGEST]}..."
    return _each(settings, {"title": title, "body": body, "notify_type": _KINDS[event]})


def _each(settings: AlertSettings, message: dict[str, str] | None) -> list[str]:
    if not (listed := addresses(settings)):
        is_wanted = settings.model_fields_set and settings.on
        return [f"No alert can be sent, since {settings.addresses_from} is not set."] * bool(
            is_wanted
        )
    tried = ((number, _problem(own, message)) for number, own in enumerate(listed, 1))
    return [
        f"Address {n} of {settings.addresses_from} {problem}." for n, problem in tried if problem
    ]


def _problem(address: str, message: dict[str, str] | None) -> str | None:
    import apprise

    # Its log quotes addresses.
    logging.getLogger("apprise").disabled = True
    sender = apprise.Apprise()
    # Neither add nor notify raises when it fails.
    if not sender.add(address):
        return "is not one that Apprise knows"
    # As text, so that users' names are escaped for a service that takes HTML.
    if message and not sender.notify(body_format="text", **message):
        return "did not take the alert"
    return None


def new_findings(folder: Path, earlier: Path | None) -> pl.DataFrame:
    """Those that need attention, and that the earlier run did not have. Figures may differ."""
    now = _needing_attention(folder)
    if earlier is None:
        return now
    on = ["step", "segment", "kind"]
    return now.join(
        _needing_attention(earlier), on=on, how="anti", nulls_equal=True, maintain_order="left"
    )


def _needing_attention(folder: Path) -> pl.DataFrame:
    """A change since the run before is news each time, however like the last it reads."""
    run, message = Stored(folder), pl.col("message")
    changes = (
        run["batch_checks"].filter(pl.col("check_name").is_in(OF_CHANGES)).collect()["message"]
    )
    kind = pl.coalesce("flag", message.str.replace_all(r"\d[\d,.-]*", "#"))
    kind = (
        pl.when(message.is_in(changes.drop_nulls().implode()))
        .then(pl.lit(folder.name))
        .otherwise(kind)
    )
    return run["findings"].filter(pl.col("severity") != "note").with_columns(kind=kind).collect()
