"""`lossworks export`: the workbook of a kept run."""

from pathlib import Path

from lossworks.data_contracts.errors import SettingsError
from lossworks.pipelines.warehouse.layout import Warehouse


def export_workbook(
    warehouse: Warehouse, path: Path, run_id: str | None, segments: list[str], risks: list[str]
) -> list[str]:
    from xlsxwriter.exceptions import FileCreateError

    from lossworks.reports.workbook import write_workbook

    if path.suffix.lower() != ".xlsx":
        raise SettingsError(f"{path.name}: name a file that ends in .xlsx.")
    values = {"risk_id": risks} if risks else {}
    for segment in segments:
        column, equals, value = segment.partition("=")
        if not equals:
            raise SettingsError(
                f"--segment {segment}: write it as column=value, such as line=property."
            )
        values.setdefault(column, []).append(value)
    published = warehouse.require_published()
    found = warehouse.find_run(run_id) if run_id else published
    # A failure must not spoil a workbook that is already there.
    draft = path.with_name(f".{path.name}.part")
    try:
        notes = write_workbook(warehouse.run(found), draft, found, values)
        draft.replace(path)
    except FileCreateError:
        raise SettingsError(f"{path} cannot be written. Check that its folder exists.") from None
    finally:
        draft.unlink(missing_ok=True)
    return notes
