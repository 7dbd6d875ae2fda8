import shutil

import polars as pl
import pytest
from playwright.sync_api import sync_playwright

from lossworks.reports import page as report
from support import HOSTILE, hostile_book

GROSS = "select sum(unpaid) from liabilities where basis = 'gross'"


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed; .ci/run installs it")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def visit(browser):
    context, faults = browser.new_context(offline=True), []

    def open_report(project):
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on(
            "request",
            lambda request: (
                request.url.startswith(("file:", "data:")) or faults.append(request.url)
            ),
        )
        page.goto((project.warehouse / "report.html").as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_report
    context.close()
    assert faults == []


def choose(page, section, option):
    page.select_option(f"#{section} select", label=option)
    page.wait_for_selector(f"#{section} .panels:not([data-shown=''])")


def shown(page, section, heading):
    table = page.locator(f"#{section} table").first
    place = table.locator("th").all_inner_texts().index(heading) + 1
    return table.locator(f"td:nth-child({place})").all_inner_texts()


def test_the_page_shows_the_warehouses_figures(demo, visit):
    page = visit(demo)
    assert page.inner_text("#reserve") == f"{demo.one(GROSS):,.0f}"
    high = demo.one("select liability from book_quantiles where probability = 0.95")
    assert page.inner_text("#range").endswith(f" to {high:,.0f}")
    change = demo.one(GROSS) - demo.one("select sum(liability) from booked_reserves")
    assert page.inner_text("#change") == f"{change:+,.0f}"
    bridge = page.locator("#summary table", has_text="Paid since").locator("td:nth-child(2)")
    *steps, now = (float(text.replace(",", "")) for text in bridge.all_inner_texts())
    assert sum(steps) == pytest.approx(now, abs=len(steps))
    choose(page, "reserves", "property")
    unpaid = demo.sql(
        "select unpaid from selected_reserves where line = 'property' order by origin"
    )["unpaid"]
    assert shown(page, "reserves", "Unpaid") == [f"{x:,.0f}" for x in (*unpaid, unpaid.sum())]
    risk = page.locator("#ncci-worksheet option").nth(3).inner_text()
    choose(page, "ncci-worksheet", risk)
    mod = demo.one(f"select mod from experience_mods where risk_id = '{risk}' and plan = 'ncci'")
    assert float(shown(page, "ncci-worksheet", "Mod")[0]) == mod
    assert "largest 50 of" in page.inner_text("#ncci-worksheet")
    for picker in page.locator("select").all():
        picker.select_option(index=1)
    page.wait_for_function("!document.querySelector('[data-shown=\"\"]')")
    assert page.locator("svg").count() >= 15
    assert len(shown(page, "data-quality", "Message")) == 3


def test_users_text_stays_text_and_the_change_is_shown(project, visit):
    project.write("data/triangles.csv", hostile_book()).run()
    before = project.one("select sum(unpaid) from selected_reserves")
    project.write("data/triangles.csv", hostile_book().with_columns(pl.col("paid") * 2)).run(
        "--accept-changes"
    )
    page = visit(project)
    assert sorted(page.locator("#reserves option").all_inner_texts()) == sorted(HOSTILE)
    assert page.locator("b").count() == 0
    assert page.inner_text("#change") == f"{before:+,.0f}"


def test_a_large_book_is_cut_to_fit_and_says_so(project, visit, monkeypatch):
    monkeypatch.setattr(report, "MOST_BYTES", len(report.chart_library().encode()) + 160_000)
    project.write("data/triangles.csv", hostile_book([f"s{n}" for n in range(200)])).run()
    assert (project.warehouse / "report.html").stat().st_size < report.MOST_BYTES
    assert "largest 12 of 200" in visit(project).inner_text("#reserves")


@pytest.mark.parametrize("name", ["amount", "method"])
def test_a_segment_may_share_its_name_with_a_charts_column(project, visit, name):
    project.write("data/triangles.csv", hostile_book().rename({"line": name}))
    project.settings(f'segment_by = ["{name}"]').run()
    page = visit(project)
    assert page.locator("#reserves option").count() == len(HOSTILE)
    assert "Methods side by side" in page.inner_text("#reserves")


def test_findings_come_first_and_flags_have_footnotes(project, visit):
    project.write("data/triangles.csv", hostile_book(["marine"])).run()
    page = visit(project)
    assert page.locator("main h3").first.inner_text() == "Needs attention"
    assert "Selected reserves for marine" in page.inner_text("#summary")
    footnotes = page.locator("#reserves .footnote").all_inner_texts()
    assert any(text.startswith("Paid only (note): Projected from paid") for text in footnotes)


def test_a_book_with_only_its_own_plan_shows_its_mods(project, visit):
    project.write(
        "data/policies.csv",
        "policy_id,effective_date,expiration_date,written_premium\nP,2023-01-01,2024-01-01,1000\n",
    )
    project.write(
        "data/claims.csv",
        "claim_id,policy_id,accident_date,valuation_date,paid\nC,P,2023-05-01,2025-06-30,500\n",
    )
    project.settings(
        '[experience_rating]\nrating_date = 2026-01-01\nplans = [{ name = "ours", kind = "no_split", primary = { k = 500 } }]'
    ).run()
    assert visit(project).locator("#experience-mods svg").count() == 1
