"""The review workbook: live formulas, and marked cells that take judgments."""
