"""The command line. Heavy imports wait inside the commands, so that --help and sql start fast."""

import atexit
import gc
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer

from lossworks.data_contracts.errors import LossworksError

app = typer.Typer(
    help="Reserves, increased limit factors, charge tables and experience mods for a whole book.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

Project = Annotated[
    Path,
    typer.Option(
        "--project",
        "-p",
        help="The project folder.",
        exists=True,
        file_okay=False,
        resolve_path=True,
        show_default="the current folder",
    ),
]
HERE = Path()
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


class Book(StrEnum):
    COMMERCIAL = "commercial"
    SCHEDULE_P = "schedule-p"


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def _warn(text: str) -> None:
    from lossworks.pipelines.commands.output import printable

    # In one write, since steps run side by side.
    sys.stderr.write(f"{printable(text)}\n")


def _warn_of(problems: Iterable[str]) -> None:
    for problem in problems:
        _warn(f"Warning: {problem}")


@contextmanager
def _reporting() -> Iterator[None]:
    """Turns a failure that the user can act on into a message and an exit status."""
    from lossworks.pipelines.warehouse.damage import naming_full_disk

    try:
        with naming_full_disk():
            yield
    except BrokenPipeError:
        raise
    except (LossworksError, OSError) as error:
        _warn(f"Error: {error}")
        _warn_of(getattr(error, "__notes__", ()))
        raise typer.Exit(getattr(error, "exit_status", 1)) from None


@contextmanager
def _progress() -> Iterator[Callable[[str], None]]:
    from rich.console import Console

    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda stage: _warn(f"... {stage}")
        return
    with console.status("starting") as status:
        yield status.update


@app.command()
def add(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", exists=True, resolve_path=True)],
    project: Annotated[
        Path,
        typer.Option(
            "--project",
            "-p",
            help="The project folder, made if need be.",
            file_okay=False,
            resolve_path=True,
            show_default="the current folder",
        ),
    ] = HERE,
    table: Annotated[
        str | None, typer.Option(metavar="NAME", help="The input table that the files hold.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Answers a question, or gives a setting. 2.KEY is for the second part alone.",
        ),
    ] = None,
) -> None:
    """Work out what files hold, copy them into the project, and write how to read them."""
    from lossworks.pipelines.adding.answers import Answers
    from lossworks.pipelines.commands.add import add_files

    with _reporting():
        add_files(project, files, Answers.parse(assignments or [], table))


@app.command()
def run(
    project: Project = HERE,
    as_of: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], help="Ignore later data.")
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Run even if nothing has changed, and reuse nothing.")
    ] = False,
    accept_changes: Annotated[
        bool,
        typer.Option("--accept-changes", help="Do not check the data against the published run."),
    ] = False,
    draft: Annotated[
        bool, typer.Option("--draft", help="Keep the run and its report, and publish nothing.")
    ] = False,
) -> None:
    """Check the data, run every analysis that it allows, and publish."""
    from lossworks.pipelines.judging.checker import checker_ready, may_have_new_data

    with _reporting():
        with checker_ready(force or may_have_new_data(project)), _progress() as announce:
            from lossworks.pipelines.commands.summary import summarise
            from lossworks.pipelines.flows.launch import launch
            from lossworks.pipelines.job import Options
            from lossworks.pipelines.warehouse.layout import Warehouse

            options = Options(force, accept_changes, draft=draft)
            outcome = launch(project, as_of.date() if as_of else None, options, announce)
        _warn_of(outcome.problems)
        if outcome.unchanged:
            print(
                f"Nothing has changed since run {outcome.run_id}, so no work was done. --force "
                f"runs anyway."
            )
            return
        summary = summarise(Warehouse(project), outcome.run_id)
        print("\n".join(summary.results), flush=True)
        for warning in filter(None, [outcome.reused, *summary.warnings]):
            _warn(warning)
        print("\n".join(summary.next_steps))


@app.command()
def close(
    by: Annotated[str, typer.Option(metavar="NAME", help="Who books it.")],
    run_id: Annotated[
        str | None, typer.Argument(metavar="[RUN]", help="Default: the published run.")
    ] = None,
    project: Project = HERE,
    note: Annotated[str | None, typer.Option(metavar="TEXT", help="Kept with the close.")] = None,
) -> None:
    """Book a run, or a draft, as the close for its date."""
    from lossworks.pipelines.commands.close import book_close
    from lossworks.pipelines.warehouse.layout import Warehouse

    with _reporting():
        book_close(Warehouse(project), run_id, by, note, _warn)
        _after_publishing(project)


def _after_publishing(project: Path) -> None:
    from lossworks.pipelines.attempt import copy_after_command
    from lossworks.pipelines.warehouse.layout import Warehouse
    from lossworks.pipelines.warehouse.query import open_run
    from lossworks.pipelines.warehouse.views import broken_views

    if (warehouse := Warehouse(project)).published():
        with open_run(warehouse) as db:
            _warn_of(broken_views(db))
        _warn_of(copy_after_command(warehouse))


@app.command()
def status(
    project: Project = HERE,
    style: Annotated[Literal["text", "json"], typer.Option("--format")] = "text",
) -> None:
    """Show the published run and the last attempts. Exits 1 if the last one failed."""
    from lossworks.pipelines.commands.status import print_status
    from lossworks.pipelines.warehouse.layout import Warehouse

    with _reporting():
        is_well = print_status(Warehouse(project), style == "json")
    raise typer.Exit(0 if is_well else 1)


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="DIR", resolve_path=True)] = Path(
        "lossworks-demo"
    ),
    book: Annotated[
        Book, typer.Option(help="An invented book, or real Schedule P data.")
    ] = Book.COMMERCIAL,
    scale: Annotated[float, typer.Option(min=0.01, max=1000, help="1 is 20,000 policy terms.")] = 1,
) -> None:
    """Write an example project and run it."""
    with _reporting(), _progress() as announce:
        announce("write the example project")
        from lossworks.pipelines.demo.close import close_last_year
        from lossworks.pipelines.demo.write import write_demo

        write_demo(folder, book.value, scale)
        if book == Book.COMMERCIAL:
            announce("close the year before")
            close_last_year(folder)
    run(folder, force=True, accept_changes=True)


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write a commented settings file and empty templates."""
    from lossworks.pipelines.commands.templates import write_templates

    with _reporting():
        write_templates(folder)
    print(
        f"Wrote lossworks.toml and the templates in {folder / 'data'}. Fill in those that you "
        "need, or replace them with your own files. Then run `lossworks run` in that folder."
    )


@app.command()
def validate(
    project: Project = HERE,
    data_docs: Annotated[
        Path | None, typer.Option(help="Write Great Expectations Data Docs to this folder.")
    ] = None,
    with_suite: Annotated[
        bool,
        typer.Option("--write-suite", help="Write the checks on deliveries to a file, to change."),
    ] = False,
) -> None:
    """Check the data, the schedule and your views, and show every guess. Nothing is published."""
    from lossworks.pipelines.commands.setup import check_setup, write_suite

    with _reporting():
        if with_suite:
            write_suite(project)
        with _progress() as announce:
            from lossworks.pipelines.commands.validation import print_validation
            from lossworks.pipelines.flows.launch import launch_validation

            found = launch_validation(project, data_docs, announce)
        print_validation(found, data_docs)
        check_setup(project)


@app.command()
def sql(
    query: str,
    project: Project = HERE,
    style: Annotated[Format, typer.Option("--format")] = Format.TABLE,
    run_id: Annotated[
        str | None, typer.Option("--run", help="Query this kept run instead.")
    ] = None,
) -> None:
    """Query the published tables, read-only."""
    import duckdb

    from lossworks.pipelines.commands.output import print_result
    from lossworks.pipelines.warehouse.layout import Warehouse
    from lossworks.pipelines.warehouse.query import open_run, run_query

    with _reporting(), open_run(Warehouse(project), run_id) as db:
        try:
            print_result(run_query(db, query), style.value)
        except duckdb.Error as error:
            raise LossworksError(str(error)) from None


@app.command()
def export(
    path: Annotated[Path, typer.Argument(metavar="FILE.xlsx")],
    project: Project = HERE,
    segment: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=VALUE", help="Only these segments. Repeat it for more."),
    ] = None,
    risk: Annotated[
        list[str] | None, typer.Option(help="Only these risks' mods. Repeat it for more.")
    ] = None,
    run_id: Annotated[
        str | None, typer.Option("--run", help="Export this kept run instead.")
    ] = None,
) -> None:
    """Write the review workbook, and the other Excel exhibits."""
    from lossworks.pipelines.commands.export import export_workbook
    from lossworks.pipelines.warehouse.layout import Warehouse

    with _reporting():
        for note in export_workbook(Warehouse(project), path, run_id, segment or [], risk or []):
            _warn(note)
    print(f"Wrote {path}.")


@app.command()
def runs(project: Project = HERE) -> None:
    """List the kept runs and drafts."""
    from lossworks.pipelines.commands.output import print_table
    from lossworks.pipelines.warehouse.history import list_runs
    from lossworks.pipelines.warehouse.layout import Warehouse

    with _reporting():
        kept = list_runs(Warehouse(project))
    rows = [
        (
            *(
                run["run_id"],
                run["as_of"],
                f"{run['started_at']:%Y-%m-%d %H:%M:%S}",
                run["version"],
            ),
            ", ".join(state for state in ("published", "draft", "closed") if run[state]),
        )
        for run in kept.iter_rows(named=True)
    ]
    print_table(["run_id", "as_of", "started (UTC)", "version", ""], rows)


@app.command()
def diff(
    old: Annotated[str | None, typer.Argument(help="Default: the run before NEW.")] = None,
    new: Annotated[str | None, typer.Argument(help="Default: the published run.")] = None,
    project: Project = HERE,
    limit: Annotated[int, typer.Option(min=1, help="Rows to show for each table.")] = 10,
) -> None:
    """Show what moved between two runs, and which inputs and settings changed."""
    from lossworks.pipelines.commands.diff import print_diff
    from lossworks.pipelines.warehouse.history import run_before
    from lossworks.pipelines.warehouse.layout import Warehouse

    with _reporting():
        warehouse = Warehouse(project)
        later = warehouse.named_or_published(new)
        earlier = warehouse.find_run(old) if old else run_before(warehouse, later)
        print_diff(warehouse.run(earlier), warehouse.run(later), limit)


@app.command()
def rollback(
    run_id: Annotated[
        str | None, typer.Argument(help="Default: the run before the published one.")
    ] = None,
    project: Project = HERE,
) -> None:
    """Publish a kept run again."""
    from lossworks.pipelines.warehouse.history import roll_back
    from lossworks.pipelines.warehouse.layout import Warehouse

    with _reporting():
        print(f"Published run {roll_back(Warehouse(project), run_id)}.")
        _after_publishing(project)
    _warn("The next run will replace it, unless the inputs and settings are put back too.")


@app.command()
def prune(
    project: Project = HERE,
    keep: Annotated[
        int | None, typer.Option(min=1, help="Runs to keep, in place of the setting.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list what would go.")] = False,
) -> None:
    """Delete old runs, as the retention settings say. The published run and closes stay."""
    from lossworks.pipelines.settings import load_settings
    from lossworks.pipelines.warehouse.history import prune_runs
    from lossworks.pipelines.warehouse.layout import Warehouse

    with _reporting():
        retention = load_settings(project).project.retention
        dropped = prune_runs(
            Warehouse(project), keep or retention.keep_runs, retention.keep_days, dry_run
        )
    verb = "Would delete" if dry_run else "Deleted"
    print("\n".join(f"{verb} run {run_id}." for run_id in dropped) or "No run is due for deletion.")


@app.command()
def serve(project: Project = HERE) -> None:
    """Run the schedule in the settings, as a Prefect deployment, until stopped."""
    from lossworks.pipelines.flows.serve import serve_project

    with _reporting():
        serve_project(project, _warn)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A legacy Windows console cannot encode every name.
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    # Imports make millions of objects that live to the end. Searching them for garbage as they are
    # made, and again as the interpreter leaves, took a fifth of a small run.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    app()
