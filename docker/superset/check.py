"""Starts Superset on loopback, imports the bundle, and checks its totals in Chromium.

    python docker/superset/check.py SUPERSET_ENVIRONMENT PROJECT PICTURE.png

Superset needs an environment of its own:

    pip install apache-superset==6.1.0 flask-caching==2.3.1 rich cachetools duckdb-engine
"""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
from bundle import write_bundle
from playwright.sync_api import Page, sync_playwright

_START_SECONDS = 120
_CLAIMS_NOW = "claims WHERE valuation_date = (SELECT max(valuation_date) FROM claims)"
_STANDING = "booked_reserves WHERE NOT superseded"
# What each chart must show, from the main tables and not from the reporting ones.
TOTALS = {
    "Whole liability, gross": "sum(unpaid) FROM liabilities WHERE basis = 'gross'",
    "Whole liability, net": "sum(unpaid) FROM liabilities WHERE basis = 'net'",
    "Unpaid loss": "sum(unpaid) FROM selected_reserves",
    "Paid on claims": f"sum(paid) FROM {_CLAIMS_NOW}",
    "Reserves by segment": "sum(paid), sum(ibnr), sum(ultimate) FROM selected_reserves",
    "Change in ultimate": "sum(new_exposure), sum(experience + re_estimation) FROM ultimate_walk",
    "Unpaid loss at each close": f"sum(unpaid) FROM {_STANDING} GROUP BY as_of",
}


@contextmanager
def superset(program: Path, database: Path, password: str) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as home, socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        own = {"SUPERSET_HOME": home, "SUPERSET_SECRET_KEY": secrets.token_hex(32)}
        environment = os.environ | own | {"SCARF_ANALYTICS": "false"}
        write_bundle(f"duckdb:///{database}", Path(home, "bundle.zip"))
        admin = [
            "--username",
            "admin",
            "--firstname",
            "A",
            "--lastname",
            "A",
            "--email",
            "a@example.com",
        ]
        for command in (
            ["db", "upgrade"],
            ["fab", "create-admin", *admin, "--password", password],
            ["init"],
            ["import-dashboards", "-p", f"{home}/bundle.zip", "-u", "admin"],
        ):
            subprocess.run([program, *command], env=environment, check=True)
        command = ["run", "-h", "127.0.0.1", "-p", str(port), "--with-threads"]
        with subprocess.Popen([program, *command], env=environment) as server:
            try:
                _wait_for(port)
                yield f"http://127.0.0.1:{port}"
            finally:
                server.terminate()


def _wait_for(port: int) -> None:
    for _ in range(_START_SECONDS):
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(1)
    sys.exit("Superset did not start.")


def open_dashboard(page: Page, address: str, password: str) -> None:
    # Nothing leaves the machine, and so neither does Superset's telemetry pixel.
    page.route(lambda url: not url.startswith(address), lambda route: route.abort())
    page.set_default_timeout(120_000)
    page.goto(f"{address}/login/")
    page.fill("#username", "admin")
    page.fill("#password", password)
    page.keyboard.press("Enter")
    page.wait_for_url("**/welcome/**")
    page.goto(f"{address}/superset/dashboard/lossworks/?standalone=2")
    page.wait_for_selector("canvas")
    page.wait_for_load_state("networkidle")
    page.wait_for_timeout(5_000)


def wrong_charts(page: Page, database: Path) -> Iterator[str]:
    with duckdb.connect(database, read_only=True) as db:
        for title, query in TOTALS.items():
            chart = page.locator(".chart-slice", has=page.get_by_text(title, exact=True))
            wanted = [
                f"{total:,.0f}" for row in db.sql(f"SELECT {query}").fetchall() for total in row
            ]
            print(title, wanted)
            if not wanted or not all(text in chart.inner_text() for text in wanted):
                yield title
    if page.locator(".chart-slice canvas").count() < 2 or page.locator("[role=alert]").count():
        yield "one that was not drawn"


def main(environment: Path, project: Path, picture: Path) -> None:
    database, password = project.resolve() / "warehouse/lossworks.duckdb", secrets.token_hex(8)
    with (
        superset(environment / "bin/superset", database, password) as address,
        sync_playwright() as tool,
    ):
        browser = tool.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1400, "height": 1180})
        open_dashboard(page, address, password)
        page.screenshot(path=picture)
        if wrong := list(wrong_charts(page, database)):
            sys.exit(f"Wrong: {', '.join(wrong)}")
    print("Every total agrees.")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
