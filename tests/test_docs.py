import re
import runpy
import shlex
import tomllib

import openpyxl
import pytest
from pytest import approx

from lossworks import transforms
from lossworks.pipelines.settings import load_settings
from support import ROOT, cli

PAGES = runpy.run_path(str(ROOT / "docs/generate.py"))["PAGES"]
TEXTS = {
    path: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}
GUIDE = ROOT / "docs/your-data.md"
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(language):
    return [
        pytest.param(code, id=path.name)
        for path, text in TEXTS.items()
        if path != GUIDE
        for kind, _, code in BLOCK.findall(text)
        if kind == language
    ]


def run_commands(code):
    for line in code.splitlines():
        if line.startswith("lossworks "):
            result = cli(*shlex.split(line, comments=True)[1:])
            assert result.exit_code == 0, result.output


@pytest.mark.parametrize("name", PAGES)
def test_generated_pages_are_current(name):
    assert TEXTS[ROOT / "docs" / name] == PAGES[name](), "run python docs/generate.py"


@pytest.mark.parametrize("code", blocks("toml"))
def test_settings_are_accepted(project, code):
    assert tomllib.loads(code)
    load_settings(project.settings(code).folder)


@pytest.mark.parametrize("code", blocks("sql"))
def test_queries_return_rows(demo, code):
    assert all(demo.sql(query).height for query in code.split(";") if query.strip())


@pytest.mark.parametrize("code", blocks("python"))
def test_python_runs(code):
    assert "assert" in code
    exec(code, {})


@pytest.mark.parametrize("page", ["sql.md", "reports.md"])
def test_commands_run(demo, tmp_path, monkeypatch, page):
    (tmp_path / "warehouse").symlink_to(demo.warehouse)
    monkeypatch.chdir(tmp_path)
    found = [code for kind, _, code in BLOCK.findall(TEXTS[ROOT / "docs" / page]) if kind == "sh"]
    assert found
    run_commands("".join(found))


@pytest.mark.parametrize(
    ("part", "query", "expected"),
    [
        (
            1,
            "select max(ultimate) from reserve_estimates where method = 'chain_ladder' and measure = 'paid'",
            500 * 1680 / 850 * 950 / 800,
        ),
        (2, "select mod from experience_mods", 0.84),
    ],
)
def test_the_guide_works_as_written(project, monkeypatch, part, query, expected):
    monkeypatch.chdir(project.folder)
    for kind, name, code in BLOCK.findall(TEXTS[GUIDE].split("\n## ")[part]):
        run_commands(code) if kind == "sh" else project.write(name, code)
    assert project.one(query) == approx(expected)


def test_a_bare_excel_triangle_needs_no_settings(project):
    book = openpyxl.Workbook()
    book.active.title = "paid"
    for row in (["Accident year", 12, 24], [2024, 100, 150], [2025, 120]):
        book.active.append(row)
    book.save(project.folder / "data/triangles.xlsx")
    project.run()
    assert project.one(
        "select sum(unpaid) from reserve_estimates where method = 'chain_ladder'"
    ) == approx(60)


def test_every_function_is_listed_and_every_link_leads_somewhere():
    listed = re.findall(r"^\| `(\w+)`", TEXTS[ROOT / "docs/python.md"], re.MULTILINE)
    assert sorted(listed) == sorted(name for name in transforms.__all__ if name.islower())
    for path, text in TEXTS.items():
        for link in re.findall(r"\]\(([^)#:]+)[)#]", text):
            assert (path.parent / link).exists(), (path.name, link)
