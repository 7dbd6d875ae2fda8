"""The largest files that are read."""

from lossworks.data_contracts.errors import DataError

MAX_FILE_BYTES = 50 * 2**30
MAX_WORKBOOK_BYTES = 2 * 2**30
MAX_WORKBOOK_CELLS = 100_000_000
MAX_COLUMNS = 2_000
MAX_CELL_LENGTH = 32_767


def check_size(label: str, size: int, limit: int) -> None:
    if size > limit:
        raise DataError(f"{label} holds more than {limit >> 30} GB. Split it into several files.")


def check_width(label: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise DataError(
            f"{label} has {columns:,} columns; the limit is {MAX_COLUMNS:,}. Remove unused ones."
        )
