"""`add` in a project that has files and settings already, quarter after quarter."""

import os
import pty
import subprocess

import pytest

from support import COMMAND, TRIANGLE, cli
from workbooks import PAID, REPORTED, as_csv, cells, titled, wide


def review(last=2025, size=1000, reported=REPORTED):
    """The lower block moves down as the upper one grows."""
    paid = titled(f"Paid loss at 12/31/{last}", PAID, size, last)
    return {
        f"Q4 {last}": [*paid, [], *titled("Incurred loss", reported, size, last)],
        "Notes": [["x"]],
    }


def test_it_needs_no_project_yet(project):
    folder = project.folder / "new" / "deeper"
    assert cli("add", project.offer("a.xlsx", review()), "-p", folder).exit_code == 0
    assert cli("run", "-p", folder).exit_code == 0


def test_next_years_workbook_reuses_the_entries_and_restates_the_history(project):
    project.add(project.offer("review 2025.xlsx", review()))
    project.run()
    settings = (project.folder / "lossworks.toml").read_text()
    later = review(2026)
    later["Q4 2026"][2][1] = 105
    assert "restates 1 of its cells" in project.add(project.offer("review 2026.xlsx", later))
    project.run()
    assert (project.folder / "lossworks.toml").read_text() == settings
    assert project.cells("paid") == cells(PAID, last=2026) | {(2020, 12): 105}
    assert project.cells("reported") == cells(REPORTED, last=2026)
    assert "total rose" not in project.said()


def test_a_file_dropped_beside_the_last_is_read_with_no_add(project):
    project.add(project.offer("review.xlsx", review()))
    folder = project.folder / project.entries("triangles")[0]["files"]
    project.offer("next.xlsx", review(2026)).rename(folder / "next.xlsx")
    project.run()
    assert project.cells("paid") == cells(PAID, last=2026)


def test_an_answer_carries_over_to_the_same_data_and_to_no_other(project):
    project.add(project.offer("first.csv", wide(PAID)), answers=["measure=paid"])
    assert "--set measure=" in project.add(project.offer("other.csv", wide(REPORTED)), status=1)
    project.add(project.offer("second.csv", wide(PAID, last=2026)))
    assert len(project.entries("triangles")) == 1


def test_a_file_counts_once_whatever_its_name_or_form(project):
    file = project.offer("paid.csv", wide(PAID))
    project.add(file, project.offer("paid again.csv", wide(PAID)))
    assert "counts once" in project.add(file)
    assert "all its cells already" in project.add(project.offer("a.xlsx", {"Paid": wide(PAID)}))
    assert len(list((project.folder / "data").rglob("*.*"))) == 1


def test_a_corrected_workbook_is_asked_about_and_then_takes_the_place_of_the_first(project):
    project.add(project.offer("review.xlsx", review()))
    corrected = (0.35, *REPORTED[1:])
    file = project.offer("review.xlsx", review(reported=corrected))
    assert "replace=true" in project.add(file, status=1)
    project.add(file, answers=["replace=true"])
    project.run()
    assert (project.cells("paid"), project.cells("reported")) == (cells(PAID), cells(corrected))
    assert (project.folder / "data/_replaced/review.xlsx").exists()


def test_a_second_line_names_the_first_and_each_keeps_its_name(project):
    project.add(project.offer("auto.xlsx", review()))
    other = project.offer("second.xlsx", review(size=3000))
    assert "line=NAME" in project.add(other, status=1)
    project.add(other, answers=["line=Widgets"])
    project.add(
        project.offer("new.xlsx", review(2026, 3000)), project.offer("x.xlsx", review(2026))
    )
    project.run()
    assert project.cells("paid", "line = 'Widgets'") == cells(PAID, 3000, 2026)
    assert project.cells("paid", "line = 'auto'") == cells(PAID, last=2026)
    assert len(project.entries("triangles")) == 4


WRITTEN = {
    "a table": "[sources.triangles] # ours\n# lags\nage_unit = 'months' # here\n",
    "an array": "[[sources.triangles]] # ours\n# lags\nage_unit = 'months' # here\n",
    "dotted keys": "# ours\n# lags\nsources.triangles.age_unit = 'months' # here\n",
    "an inline table": "# ours\n# lags\nsources = { triangles = { age_unit = 'months' } } # here\n",
    "under sources": "[sources] # ours\n# lags\ntriangles = { age_unit = 'months' } # here\n",
    "no entry": "# ours\n# lags\n# here\n",
}


@pytest.mark.parametrize("form", WRITTEN)
def test_comments_settings_and_earlier_files_all_stay(project, form):
    text = f"seed = 7 # lucky\n{WRITTEN[form]}\n# Chosen in May\n[reserving]\ntail = 1.0\n"
    project.write("data/triangles.csv", TRIANGLE).settings(text)
    project.add(
        project.offer(
            "incurred.csv",
            [["AY", 12, 24, 36], [2021, 2000, 2100, 2200], [2022, 2300, 2400], [2023, 2500]],
        )
    )
    project.run()
    after = (project.folder / "lossworks.toml").read_text()
    assert all(
        f"# {comment}" in after for comment in ("lucky", "ours", "lags", "here", "Chosen in May")
    )
    assert project.sql("select sum(paid), sum(reported) from selected_reserves").row(0) == (
        4850,
        7100,
    )


def test_the_templates_of_init_are_still_read_once_filled_in(project):
    folder = project.folder
    assert cli("init", folder).exit_code == 0
    project.add(project.offer("incurred.csv", wide(REPORTED)))
    project.write("data/triangles.csv", as_csv(wide(PAID, corner="Paid"))).run()
    assert (project.cells("paid"), project.cells("reported")) == (cells(PAID), cells(REPORTED))


def test_a_file_in_data_that_a_run_refuses_gets_its_entries_in_place(project):
    path = project.offer("a.xlsx", review()).rename(project.folder / "data/triangles.xlsx")
    assert "`lossworks add data/triangles.xlsx`" in project.refusal()
    project.add(path)
    project.run()
    assert project.cells("reported") == cells(REPORTED)
    assert [file.name for file in (project.folder / "data").iterdir()] == ["triangles.xlsx"]


@pytest.mark.parametrize("name", ["_paid [a]*.csv", "paid 'x\" $HOME.csv", "readme paid.csv"])
def test_an_odd_file_name_is_only_a_name(project, name):
    project.add(project.offer(name, wide(PAID)))
    project.run()
    assert project.cells("paid") == cells(PAID)


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        ("mesure=paid", "Did you mean 'measure'"),
        ("measure", "KEY=VALUE"),
        ("9.skip=true", "no part 9"),
        ("measure=pad", "'paid'"),
    ],
)
def test_a_wrong_answer_is_a_usage_error(project, answer, said):
    assert said in project.add(project.offer("a.csv", wide(PAID)), answers=[answer], status=2)


def test_at_a_terminal_it_asks(project):
    file = project.offer("a.csv", [row[1:] for row in wide(PAID)[1:]])
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"2\n2020\n")
    done = subprocess.run(
        [*COMMAND, "add", file],
        cwd=project.folder,
        stdin=terminal,
        capture_output=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    project.run()
    assert project.cells("reported") == cells(PAID)
