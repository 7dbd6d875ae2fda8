"""The selections table: judgments from a review workbook or a CSV."""
