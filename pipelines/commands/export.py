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
    found = warehouse.named_or_published(run_id)
    _refuse_to_lose_judgments(path, warehouse.run(found))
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


def _refuse_to_lose_judgments(path: Path, folder: Path) -> None:
    """A new workbook carries on only those that the run has read."""
    from lossworks.pipelines.readers.review import is_review_workbook, read_review
    from lossworks.reports.stored import Stored

    if not is_review_workbook(path):
        return
    on = [
        "segment_key",
        "judgment",
        "measure",
        "method",
        "origin",
        "value",
        "reason",
        "exported_at",
    ]
    read = Stored(folder)["judgments"].collect()
    rows = read_review(path, path.name).rows
    if (lost := rows.join(read, on=[*on, "age"], how="anti", nulls_equal=True)).height:
        raise SettingsError(
            f"{path.name} has judgments that this run has not read, such as {lost['cell'][0]}. "
            "Put it in the project and run first, or export under another name."
        )
