"""The run's report: one HTML file that needs no network."""

import json
import re
from datetime import date
from functools import cache
from importlib.resources import files

from lossworks.reports.opening import figures, summary
from lossworks.reports.sections import SECTIONS
from lossworks.reports.stored import Stored

MOST_BYTES = 15_000_000


@cache
def chart_library() -> str:
    """Vega-Lite as one script. Bundling it takes seconds, so a warehouse keeps a copy."""
    import vl_convert

    return str(vl_convert.javascript_bundle())  # type: ignore[call-arg]


def write_page(
    run: Stored, previous: Stored | None, run_id: str, as_of: date | None, library: str
) -> str:
    assets = files("lossworks.reports")
    opening = {"run": run_id, "asOf": as_of and str(as_of), "figures": figures(run, previous)}
    for most in (50, 12, 3, 1, 0):
        groups = [
            summary(run, previous),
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
