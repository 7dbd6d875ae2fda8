"""The tables that record a run and the quality of its data."""

from functools import partial

from lossworks.data_contracts.batch_checks import DELIVERIES
from lossworks.data_contracts.table import NO_KEY, Column, result

_TABLE = Column("source_table", "text", "The input table.")
_FILE = Column("source_file", "text", "The file, relative to the project.")
SOURCE_ROW = Column("source_row", "integer", "The row of the file, as a spreadsheet numbers it.")
_MESSAGE = Column("message", "text", "The column, the value, what is wrong and the fix.")


_record = partial(result, key=NO_KEY, segmented=False)

QUARANTINE = _record(
    "quarantine",
    "Rows that broke a rule and were left out: one row for each.",
    _TABLE,
    _FILE,
    SOURCE_ROW,
    Column("rule", "text", "Each rule that it broke, separated by '; '."),
    _MESSAGE,
    Column("amount", "money", "The row's money, where that could be read."),
    Column("policy_id", "text", "The row's policy, if it has one."),
    Column("raw_row", "text", "The row as it was read, as JSON."),
    read=("policy_id",),
)
DATA_WARNINGS = _record(
    "data_warnings",
    "Rows that broke a rule but were kept: up to 1,000 for each table and rule.",
    _TABLE,
    _FILE,
    SOURCE_ROW,
    Column("rule", "text", "The rule."),
    _MESSAGE,
    Column("row_count", "integer", "All the rows of the table that broke this rule."),
)
INPUT_FILES = _record(
    "input_files",
    "Each file that was read, reconciled in rows and money.",
    _TABLE,
    _FILE,
    Column("sha256", "text", "The hash of the file."),
    Column("rows_read", "integer", "Data rows in the file."),
    Column("rows_accepted", "integer", "Rows that went on."),
    Column("rows_quarantined", "integer", "Rows in quarantine."),
    Column("money_column", "text", "The column that the amounts total."),
    Column("money_read", "money", "Its total in the file."),
    Column("money_accepted", "money", "Its total on accepted rows."),
    Column("money_quarantined", "money", "Its total on quarantined rows."),
)
BATCH_CHECKS = _record(
    "batch_checks",
    "The results of the Great Expectations suites.",
    _TABLE,
    Column("check_name", "text", "What was checked."),
    Column("observed", "number", "The value found."),
    Column("success", "boolean", "Whether it passed."),
    Column("action", "text", "What a failure does: warn or stop."),
    Column("message", "text", "For a failure, the cause and the fix."),
)
RUN_NOTES = _record(
    "run_notes",
    "What the run skipped, guessed or wants you to look at.",
    Column("step", "text", "The input file or analysis."),
    Column("kind", "text", "skipped, guess or warning."),
    Column("message", "text", "The note."),
)
FLAG_DEFINITIONS = _record(
    "flag_definitions",
    "What each flag means.",
    Column("flag", "text", "The flag."),
    Column("meaning", "text", "Its meaning."),
    Column("severity", "text", "note: nothing to do; warning: look first; error: no number."),
    Column("fix", "text", "For a warning or an error, what mends it."),
)

FINDINGS = _record(
    "findings",
    "Everything that needs attention, the most serious and largest first.",
    Column("severity", "text", "error, warning or note."),
    Column("step", "text", "The step, input table or file that it comes from."),
    Column("segment", "text", "The segment's values, joined by ' / '; or the plan or model."),
    Column("amount", "money", "The money at stake, where that is known."),
    Column("message", "text", "What is wrong, where, and what mends it."),
    Column("flag", "text", "The flag behind it, if there is one."),
)
RUNS = _record(
    "runs",
    "Every kept run.",
    Column("run_id", "text", "The run."),
    Column("as_of", "date", "Data after this date was ignored."),
    Column("started_at", "timestamp", "When it started, in UTC."),
    Column("finished_at", "timestamp", "When its results were complete, in UTC."),
    Column("version", "text", "The version of Lossworks."),
    Column("seed", "integer", "The seed of its simulations."),
    Column("settings", "text", "The settings in force, as JSON."),
    Column("inputs", "text", "The hash and row counts of each input file, as JSON."),
    Column("fingerprint", "text", "One hash of inputs, settings and version."),
    Column("published", "boolean", "True for the run whose tables this database holds."),
)

INPUTS = ()
RESULTS = (
    QUARANTINE,
    DATA_WARNINGS,
    INPUT_FILES,
    BATCH_CHECKS,
    DELIVERIES,
    RUN_NOTES,
    FINDINGS,
    FLAG_DEFINITIONS,
    RUNS,
)
