"""The run's report: one HTML file that needs no network."""

import json
import re
from functools import cache
from importlib.resources import files

import polars as pl

from lossworks.reports.headline import figures
from lossworks.reports.opening import summary
from lossworks.reports.sections import SECTIONS
from lossworks.reports.stored import Stored

MOST_BYTES = 15_000_000


@cache
def chart_library() -> str:
    """Vega-Lite as one script. Bundling it takes seconds, so a warehouse keeps a copy."""
    import vl_convert

    return str(vl_convert.javascript_bundle())  # type: ignore[call-arg]


def write_page(
    run: Stored, previous: Stored | None, last_close: pl.DataFrame, about: str, library: str
) -> str:
    """`last_close` is the rows of booked_reserves that the walk starts from, if any."""
    assets = files("lossworks.reports")
    opening = {"about": about, "figures": figures(run, previous, last_close)}
    for most in (50, 12, 3, 1, 0):
        groups = [
            summary(run, previous, last_close),
            *(group for section in SECTIONS if most for group in section(run, most)),
        ]
        if not most:
            groups[
                0
            ].note = (
                "Even one segment is too large for this page. The details are in the warehouse."
            )
        content = opening | {
            "groups": [group.as_json() for group in groups if group.panels or group.note]
        }
        # With no "<" in it, users' text cannot end the script element.
        data = json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
        if len(data) + len(library.encode()) < MOST_BYTES - 100_000:
            break
    parts = {"data": data, "library": library.replace("</script", "<\\/script")}
    parts |= {
        name: assets.joinpath(f"page.{name}").read_text(encoding="utf-8") for name in ("css", "js")
    }
    return re.sub(
        r"\{\{(\w+)\}\}",
        lambda found: parts[found[1]],
        assets.joinpath("page.html").read_text(encoding="utf-8"),
    )
