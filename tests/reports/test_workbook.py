import openpyxl
import pytest
from pytest import approx

from lossworks.reports import sheets, workbook
from reviewing import Review
from support import HOSTILE, hostile_book


def export(project, path, *arguments):
    result = project.cli("export", path, *arguments)
    assert result.exit_code == 0, result.output
    return openpyxl.load_workbook(path)


def test_triangles_are_triangles_and_text_is_text(project, tmp_path):
    project.write("data/triangles.csv", hostile_book()).run()
    book = export(project, tmp_path / "out.xlsx")
    assert {row[0] for row in book["Reserves"].values} >= set(HOSTILE)
    cells = [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    assert cells and all(cell.value.startswith("=IFERROR(") for cell in cells)
    review = Review(tmp_path / "out.xlsx", values=True)
    sheet = next(name for name in book.sheetnames if name.endswith(" paid"))
    assert review.column(sheet, "Cumulative paid", "24") == [2000, 1800, None]
    selected = review.block(sheet, "Development factors")["Selected"]
    assert [selected[span].value for span in ("12-24", "24-36")] == approx([1.9, 1.1])


def test_segments_beyond_the_review_sheets_still_have_triangles(project, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "REVIEWED", 2)
    project.write("data/triangles.csv", hostile_book()).run()
    rows = [row[:4] for row in export(project, tmp_path / "out.xlsx")["Triangles"].values]
    assert rows.count(("2022", 1000, 1800, None)) == len(HOSTILE) - 2


def test_every_sheet_has_its_date_and_units_frozen_panes_and_fits_a_page(demo, tmp_path):
    book = export(demo, tmp_path / "out.xlsx", "--segment", "line=property", "--risk", "R000009")
    for sheet in (own for own in book if own.sheet_state == "visible"):
        top = " ".join(str(text) for row in sheet["A1:B2"] for text in (c.value for c in row))
        assert "Valued at 2025-12-31. Amounts in dollars." in top, sheet.title
        assert sheet.freeze_panes and sheet.sheet_properties.pageSetUpPr.fitToPage


def test_filters_choose_segments_and_risks(demo, tmp_path):
    risk, mod = demo.sql(
        "select risk_id, mod from experience_mods where plan = 'ncci' order by expected_losses limit 1"
    ).row(0)
    book = export(demo, tmp_path / "out.xlsx", "--segment", "line=property", "--risk", risk)
    head, _, total = list(book["Reserves"].values)[2:5]
    assert total[head.index("Unpaid")] == approx(
        demo.one("select unpaid from reserves_by_segment where line = 'property'")
    )
    title, head, values = list(book["Mod worksheets"].values)[1:4]
    assert title[0].endswith(risk) and values[head.index("Mod")] == mod
    assert {"ILFs", "Table M", "Table L", "Indication"} <= set(book.sheetnames)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ([], "Excel's limit"),
        (["--segment", "line=x"], "No result has line 'x'"),
        (["--segment", "lin=x"], "line"),
    ],
)
def test_a_refusal_leaves_the_old_file(demo, tmp_path, monkeypatch, arguments, said):
    monkeypatch.setattr(sheets, "MOST_ROWS", 20)
    (path := tmp_path / "out.xlsx").write_text("old")
    result = demo.cli("export", path, *arguments)
    assert result.exit_code and said in result.output
    assert path.read_text() == "old" and len(list(tmp_path.iterdir())) == 1
