"""Invented workbooks and loss runs, laid out as people lay them out."""

from datetime import date

import xlsxwriter

# Shares of ultimate. Six origins of 1,000 have 4,100 paid and 4,900 reported.
PAID = (0.1, 0.4, 0.7, 0.9, 1.0, 1.0, 1.0)
REPORTED = (0.3, 0.7, 0.9, 1.0, 1.0, 1.0, 1.0)


def cells(shares, size=1000, last=2025):
    """By origin and age. Each origin is a little larger than the one before."""
    return {
        (year, 12 * (k + 1)): round(size * (1 + (year - 2020) / 10) * shares[k])
        for year in range(2020, last + 1)
        for k in range(last + 1 - year)
    }


def wide(shares, size=1000, last=2025, corner="Accident Year"):
    amounts, years = cells(shares, size, last), range(2020, last + 1)
    rows = ([y, *(amount for (o, _), amount in amounts.items() if o == y)] for y in years)
    return [[corner, *range(12, 12 * len(years) + 1, 12)], *rows]


def titled(title, shares, size=1000, last=2025):
    return [[title], *wide(shares, size, last)]


def link_ratios(shares, header=None):
    rows = ([y, *(shares[k + 1] / shares[k] for k in range(2025 - y))] for y in range(2020, 2025))
    ages = header or ["12-24", "24-36", "36-48", "48-60", "60-72"]
    return [["Accident Year", *ages], *rows, ["Average", 4, 1.75, 1.286, 1.111, 1]]


def write_workbook(path, sheets):
    """Each sheet is its rows, or blocks of rows by the row and column of their corner."""
    with xlsxwriter.Workbook(path) as book:
        day = book.add_format({"num_format": "mm/dd/yyyy"})
        for name, blocks in sheets.items():
            sheet = book.add_worksheet(name)
            placed = blocks if isinstance(blocks, dict) else {(0, 0): blocks}
            for (top, left), rows in placed.items():
                for i, row in enumerate(rows):
                    for j, cell in enumerate(row):
                        sheet.write(
                            top + i, left + j, cell, day if isinstance(cell, date) else None
                        )
    return path


def as_csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)
