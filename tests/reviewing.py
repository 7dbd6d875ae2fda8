"""A review workbook as its user sees it: by the titles, headings and labels on its sheets."""

import shutil
import subprocess

import openpyxl
import pytest

LABELS = 2


class Review:
    def __init__(self, path, values=False):
        self.path, self.book = path, openpyxl.load_workbook(path, data_only=values)

    @classmethod
    def export(cls, project, name="review.xlsx", *arguments):
        result = project.cli("export", project.folder / name, *arguments)
        assert result.exit_code == 0, result.output
        return cls(project.folder / name)

    def block(self, sheet, title):
        """Its rows by label, and in each the cells by heading. A heading met again gets a +."""
        page = self.book[sheet]
        rows = [row[LABELS - 1 :] for row in page.iter_rows()]
        top = next(n for n, row in enumerate(rows) if str(row[0].value).startswith(title))
        head = next(n for n in range(top + 1, len(rows)) if rows[n][0].font.bold)
        headings = []
        for cell in rows[head]:
            headings.append(f"{cell.value}" + "+" * (cell.value in headings))
        found = {}
        for row in rows[head + 1 :]:
            if not row[0].value:
                break
            found[row[0].value] = dict(zip(headings, row, strict=True))
        return found

    def column(self, sheet, title, heading):
        rows = self.block(sheet, title)
        return [row[heading].value for label, row in rows.items() if label[0].isdigit()]

    def type(self, sheet, title, label, cells):
        row = self.block(sheet, title)[str(label)]
        for heading, value in cells.items():
            assert not row[heading].protection.locked
            row[heading].value = value
        return self

    def factor(self, sheet, span, value, reason="Judged"):
        self.type(sheet, "Development factors", "Your factor", {span: value})
        return self.type(sheet, "Development factors", "Reason", {span: reason})

    def exclude(self, sheet, origin, span):
        return self.type(sheet, "Exclusions", origin, {span: "x", "Reason": "One large claim"})

    def prior(self, origin, value, sheet="Selection"):
        return self.type(sheet, "Your priors", origin, {"Your prior": value, "Reason": "Plan"})

    def ultimate(self, origin, value, reason="Verdict", sheet="Selection"):
        return self.type(sheet, "Your priors", origin, {"Your ultimate": value, "Reason+": reason})

    def weigh(self, measure, origin, weights, sheet="Selection"):
        return self.type(sheet, f"Your weights, on {measure}", origin, weights | {"Reason": "Mix"})

    def save(self):
        self.book.save(self.path)
        return self

    def recalculated(self, folder):
        """Its values, as LibreOffice works them out. Saving has dropped the stored ones."""
        if not (office := shutil.which("soffice")):
            pytest.skip("LibreOffice is not installed; .ci/run installs it")
        profile = f"-env:UserInstallation={(folder / 'office').as_uri()}"
        command = [office, profile, "--headless", "--convert-to", "xlsx", "--outdir", folder]
        subprocess.run([*command, self.save().path], check=True, capture_output=True)
        return Review(folder / self.path.name, values=True)
