"""Judgments typed in a review workbook are read back, and carried on."""

import shutil

import pytest
from pytest import approx

from reviewing import Review
from support import HOSTILE, TRIANGLE, hostile_book

NEXT_YEAR = "2021,48,1650\n2022,36,1980\n2023,24,2100\n2024,12,1000\n"
IN_FORCE = "select judgment, value, reason from judgments where status = 'in force' order by 1, 2"


@pytest.fixture
def review(project):
    project.write("data/triangles.csv", TRIANGLE).settings("[reserving]\ndraws = 50\n").run()
    return Review.export(project)


def test_an_untouched_workbook_changes_no_number(project, review):
    before = project.one("select sum(ultimate) from selected_reserves")
    project.run()
    assert project.one("select sum(ultimate) from selected_reserves") == before
    assert project.sql(IN_FORCE).is_empty() and "review" not in project.said()


def test_each_kind_is_read_with_its_reason_and_its_author(project, review):
    review.book["Selection"]["C5"] = "Reviewer"
    review.factor("Paid", "12-24", 1.6).factor("Paid", "36-ult", 1.05, "Industry")
    review.exclude("Paid", 2021, "12-24").ultimate(2021, 1800)
    review.weigh("paid", 2023, {"Chain ladder": 1}).save()
    project.run()
    assert project.sql(IN_FORCE).rows() == [
        ("exclude", None, "One large claim"),
        ("factor", 1.6, "Judged"),
        ("tail", 1.05, "Industry"),
        ("ultimate", 1800, "Verdict"),
        ("weight", 1, "Mix"),
    ]
    assert project.one("select distinct selected_by from selections") == "Reviewer"
    ultimates = project.sql("select ultimate from selected_reserves order by origin")["ultimate"]
    assert [ultimates[0], ultimates[2]] == approx([1800, 1400 * 1.6 * 1.1 * 1.05])


def test_judgments_carry_forward_with_or_without_the_old_workbook(project, review):
    review.factor("Paid", "12-24", 1.6).ultimate(2023, 2000).save()
    project.write("data/triangles.csv", TRIANGLE + NEXT_YEAR).run()
    assert "2023" in project.said() and "less than has been paid" in project.said()
    later = Review.export(project, "later.xlsx")
    assert later.block("Paid", "Development factors")["Your factor"]["12-24"].value == 1.6
    later.ultimate(2023, None, None).save()
    for _ in range(2):
        project.run()
        assert project.sql(IN_FORCE).rows() == [("factor", 1.6, "Judged")]
        assert "less than has been paid" not in project.said() and "not used" not in project.said()
        review.path.unlink(missing_ok=True)


def test_a_backfill_leaves_out_later_judgments(project, review):
    review.factor("Paid", "12-24", 1.6).save()
    project.run("--as-of", "2022-12-31", "--accept-changes")
    assert project.unpaid() == approx(600)


def test_an_edit_to_an_older_workbook_is_not_lost_in_silence(project, review):
    review.factor("Paid", "12-24", 1.6).save()
    project.run()
    Review.export(project, "later.xlsx").factor("Paid", "12-24", 1.7).save()
    review.factor("Paid", "12-24", 1.8).save()
    project.run()
    assert project.sql(IN_FORCE).rows() == [("factor", 1.7, "Judged")]
    assert "factor of 1.8" in project.said() and "a later workbook has another" in project.said()


def test_export_does_not_overwrite_what_no_run_has_read(project, review):
    review.ultimate(2023, 2500).save()
    assert "has not read" in project.refusal("export", review.path, status=2)
    project.run()
    Review.export(project)
    project.run()
    assert project.sql(IN_FORCE).rows() == [("ultimate", 2500, "Verdict")]


@pytest.mark.parametrize(
    ("value", "said"),
    [("high", "is not a number"), (0.05, "too low"), ("=C5*2", "no stored value")],
)
def test_a_bad_cell_is_named(project, review, value, said):
    review.factor("Paid", "12-24", value).save()
    refusal = project.refusal()
    assert said in refusal and "review.xlsx" in refusal and "cell C" in refusal


def test_inserted_rows_renamed_sheets_and_another_program_do_no_harm(project, review, tmp_path):
    review.ultimate(2023, 2500)
    saved = review.recalculated(tmp_path)
    saved.book["Paid"].insert_rows(5, 2)
    saved.book["Selection"].title = "Mine"
    shutil.move(saved.save().path, review.path)
    project.run()
    assert project.sql(IN_FORCE).rows() == [("ultimate", 2500, "Verdict")]


def test_add_takes_a_workbook_from_elsewhere(project, review, tmp_path):
    outside = shutil.move(review.ultimate(2023, 2500).save().path, tmp_path / "q4.xlsx")
    assert "review workbook" in project.add(outside)
    project.run()
    assert project.sql(IN_FORCE).height == 1


def test_each_segment_keeps_its_own_whatever_its_name(project):
    project.write("data/triangles.csv", hostile_book()).run()
    review = Review.export(project)
    sheets = [name for name in review.book.sheetnames if name[0].isdigit()][::2]
    wanted = {}
    for number, name in enumerate(sheets):
        review.ultimate(2023, 4000 + number, "=1+1 is why", sheet=name)
        review.block(name, "Your priors")["2023"]["Reason+"].data_type = "s"
        wanted[review.book[name]["B1"].value.removesuffix(": Selection")] = 4000 + number
    review.save()
    project.run()
    query = "select line, ultimate from selected_reserves where year(origin) = 2023"
    assert dict(project.sql(query).rows()) == wanted and set(wanted) == set(HOSTILE)
    again = Review.export(project, "again.xlsx")
    largest = next(name for name in again.book.sheetnames if name[0].isdigit())
    assert again.block(largest, "Your priors")["2023"]["Reason+"].data_type == "s"


def test_of_two_copies_the_one_saved_last_is_read(project, review):
    review.ultimate(2023, 2500).weigh("paid", 2022, {"Chain ladder": 1}).save()
    project.run()
    final = Review(shutil.copy(review.path, project.folder / "final.xlsx"))
    final.ultimate(2023, None, None).save()
    project.run()
    assert project.sql(IN_FORCE).rows() == [("weight", 1, "Mix")]
    assert "final.xlsx is a copy of it that was saved later" in project.said()


def test_clearing_a_cell_takes_it_back_from_a_later_export_too(project, review):
    review.ultimate(2022, 2100).ultimate(2023, 2500).save()
    project.run()
    Review.export(project, "exhibits.xlsx")
    review.ultimate(2022, None, None).ultimate(2023, 2600).save()
    project.run()
    assert project.sql(IN_FORCE).rows() == [("ultimate", 2600, "Verdict")]
    review.ultimate(2023, None, None).save()
    project.run()
    assert project.sql(IN_FORCE).is_empty()


def test_a_zero_keeps_a_link(project, review):
    review.type("Paid", "Exclusions", 2021, {"12-24": 0}).save()
    project.run()
    assert project.sql(IN_FORCE).is_empty()
