"""Helpers that the tests share."""

import sys
import tomllib
from datetime import date
from importlib.util import find_spec
from pathlib import Path

import duckdb
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from typer.testing import CliRunner

from lossworks.data_contracts.catalog import RESULTS
from lossworks.data_contracts.runs import RESULTS as RECORDS
from lossworks.pipelines.cli import app
from workbooks import as_csv, write_workbook

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "lossworks.pipelines"]
TRIANGLE = """\
origin,age,paid
2021,12,1000
2021,24,1500
2021,36,1650
2022,12,1200
2022,24,1800
2023,12,1400
"""
# By hand: factors 1.5 and 1.1, so 1,800 x 0.1 + 1,400 x 0.65.
TRIANGLE_UNPAID = 1090


def cli(*arguments):
    return CliRunner().invoke(
        app, [str(argument) for argument in arguments], catch_exceptions=False
    )


class Project:
    def __init__(self, folder):
        self.folder = folder
        (folder / "data").mkdir(parents=True, exist_ok=True)
        self.warehouse = folder / "warehouse"

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, pl.DataFrame):
            (content.write_parquet if path.suffix == ".parquet" else content.write_csv)(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return self

    def settings(self, text):
        return self.write("lossworks.toml", text)

    def cli(self, *arguments):
        return cli(*arguments, "-p", self.folder)

    def run(self, *arguments):
        result = self.cli("run", *arguments)
        assert result.exit_code == 0, result.output
        return result

    def refusal(self, *arguments, status=1):
        result = self.cli(*(arguments or ["run"]))
        assert result.exit_code == status, result.output
        return " ".join(result.stderr.split())

    def offer(self, name, content):
        """A file that lies outside the project. Rows go as CSV, and sheets as a workbook."""
        path = self.folder.parent / "inbox" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, dict):
            return write_workbook(path, content)
        path.write_text(content if isinstance(content, str) else as_csv(content), encoding="utf-8")
        return path

    def add(self, *files, answers=(), status=0):
        """What `lossworks add` says, with its spacing evened."""
        result = self.cli("add", *files, *(word for own in answers for word in ("--set", own)))
        assert result.exit_code == status, result.output
        return " ".join(result.output.split())

    def entries(self, table):
        return tomllib.loads((self.folder / "lossworks.toml").read_text())["sources"][table]

    def cells(self, measure, where="true"):
        query = f"select year(origin), age, {measure} from triangles where {measure} is not null"
        return {
            (year, age): amount for year, age, amount in self.sql(f"{query} and {where}").rows()
        }

    def said(self, severity="warning"):
        query = f"select message from findings where severity = '{severity}'"
        return " ".join(self.sql(query)["message"])

    def sql(self, query):
        with duckdb.connect(self.warehouse / "lossworks.duckdb", read_only=True) as db:
            return db.sql(query).pl()

    def one(self, query):
        return self.sql(query).item()

    def unpaid(self):
        return self.one(
            "select sum(unpaid) from reserve_estimates where method = 'chain_ladder' and measure "
            "= 'paid'"
        )


def public_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the public data file {name} is not beside this checkout")
    return path


def sample_path(name):
    """A data file that chainladder ships, found without the cost of importing it."""
    return Path(find_spec("chainladder").origin).parent / "utils" / "data" / f"{name}.csv"


def sample(name, **columns):
    rows = pl.read_csv(sample_path(name), infer_schema_length=None)
    names = {"origin": "origin", "valuation_date": "development"} | columns
    return rows.select(**names)


def long(first_year=2001, step=12, **measures):
    """A frame from rows of values by origin. A flat list is one value for each origin."""
    cells = {}
    for name, rows in measures.items():
        for i, row in enumerate(rows):
            for k, value in enumerate(row if isinstance(row, list | np.ndarray) else [row]):
                known = value is not None and not np.isnan(value)
                cells.setdefault((i, k), {})[name] = float(value) if known else None
    records = [
        {"origin": date(first_year + i * step // 12, i * step % 12 + 1, 1), "age": step * (k + 1)}
        | dict.fromkeys(measures)
        | values
        for (i, k), values in cells.items()
    ]
    return pl.DataFrame(records, schema_overrides=dict.fromkeys(measures, pl.Float64))


def ultimates(results, method="chain_ladder", measure="paid", column="ultimate"):
    rows = results.reserve_estimates.filter(method=method, measure=measure)
    return rows[column].to_list()


def flags_of(frame):
    return {flag for text in frame["flags"].drop_nulls() for flag in text.split("; ")}


def random_triangles(seed, segments=5, rough=True):
    """Segments of different sizes and histories; rough ones have zeros, gaps and falls."""
    rng = np.random.default_rng(seed)
    frames = []
    for number in range(segments):
        size = int(rng.integers(1, 8)) if rough else 7
        counts = (rng.poisson(50 / 3 ** np.arange(size), (size, size)) + 1).cumsum(axis=1)
        closed = counts * (1 - rng.uniform(0.8, 1, (size, 1)) * 0.55 ** np.arange(1, size + 1))
        paid = rng.gamma(8, 100 / 1.7 ** np.arange(size), (size, size))
        if rough:
            paid *= rng.choice([1, 0, -0.3], paid.shape, p=[0.8, 0.15, 0.05])
        paid = paid.cumsum(axis=1)
        reported = paid + (counts - closed) * rng.gamma(20, 1, paid.shape)
        if rough:
            paid[rng.random(paid.shape) < 0.04] = np.nan
        upper = {
            name: [row[: size - i] for i, row in enumerate(values)]
            for name, values in (
                ("paid", paid),
                ("reported", reported),
                ("reported_count", counts),
                ("closed_count", closed),
            )
        }
        frame = long(2011 - size, earned_premium=rng.uniform(2500, 3500, size), **upper)
        frames.append(frame.with_columns(line=pl.lit(f"line {number}")))
    return pl.concat(frames)


def assert_same_results(one, other, **options):
    for table in RESULTS.values():
        if table not in RECORDS:
            query = f"select * exclude (run_id) from {table.name}"
            if not options.get("check_exact"):
                query = (
                    f"select columns(lambda c: c not in ('run_id', 'parameters')) from {table.name}"
                )
            try:
                assert_frame_equal(one.sql(query), other.sql(query), **options)
            except AssertionError as error:
                raise AssertionError(f"{table.name}: {error}") from None


def schedule_p_files():
    frames = []
    for path in sorted(public_data("schedule_p_1988_1997").glob("*.csv")):
        rows = pl.read_csv(path).rename(lambda name: name.split("_")[0])
        frames.append(
            rows.select(
                company="GRCODE",
                line=pl.lit(path.stem.removesuffix("_pos")),
                origin="AccidentYear",
                age=pl.col("DevelopmentLag") * 12,
                paid="CumPaidLoss",
                reported=pl.col("IncurLoss") - pl.col("BulkLoss"),
                earned_premium="EarnedPremNet",
            )
        )
    return pl.concat(frames)


HOSTILE = ["</script><b>", "=1+1", "{=1+1}", "O'Brien; drop table", "../x", "{{js}}"]


def hostile_book(names=HOSTILE):
    cells = {
        "origin": [2021] * 3 + [2022] * 2 + [2023],
        "age": [12, 24, 36, 12, 24, 12],
        "paid": [1000, 2000, 2200, 1000, 1800, 1500],
    }
    return pl.DataFrame({"line": names}).join(pl.DataFrame(cells), how="cross")
