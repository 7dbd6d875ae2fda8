import openpyxl
import pytest
from pytest import approx

from lossworks.reports import sheets
from support import HOSTILE, hostile_book


def export(project, path, *arguments):
    result = project.cli("export", path, *arguments)
    assert result.exit_code == 0, result.output
    return openpyxl.load_workbook(path)


def test_triangles_are_triangles_and_text_is_text(project, tmp_path):
    project.write("data/triangles.csv", hostile_book()).run()
    book = export(project, tmp_path / "out.xlsx")
    assert {row[0] for row in book["Reserves"].values} >= set(HOSTILE)
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n"}
    rows = [row[:4] for row in book["Triangles"].values]
    assert rows[1:5] == [
        ("Origin", "12", "24", "36"),
        ("2021", 1000, 2000, 2200),
        ("2022", 1000, 1800, None),
        ("2023", 1500, None, None),
    ]
    assert next(row for row in rows if row[0] == "Selected")[1:3] == approx((1.9, 1.1))


def test_filters_choose_segments_and_risks(demo, tmp_path):
    risk, mod = demo.sql(
        "select risk_id, mod from experience_mods where plan = 'ncci' order by expected_losses limit 1"
    ).row(0)
    book = export(demo, tmp_path / "out.xlsx", "--segment", "line=property", "--risk", risk)
    head, _, total = list(book["Reserves"].values)[1:4]
    assert total[head.index("Unpaid")] == approx(
        demo.one("select unpaid from reserves_by_segment where line = 'property'")
    )
    title, head, values = list(book["Mod worksheets"].values)[:3]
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
