"""Peak memory of a run on 6 million rows from PostgreSQL, beside the same rows as CSV."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from servers import Postgres

CLAIMS = """
create table claims as
select 'C' || n as claim_id, 'line ' || n % 4 as line,
    date '2016-01-01' + n % 1460 as accident_date,
    make_date(year, 12, 31) as valuation_date,
    (n % 9973 * (year - 2018) * 1.01)::numeric(12, 2) as paid,
    (n % 997 * (2024 - year))::numeric(12, 2) as case_reserve
from generate_series(1, 1000000) n, generate_series(2019, 2024) year
"""


def measure(project, environment):
    """Of `run`, or of the command that is named, such as `validate`."""
    command = [sys.executable, "-m", "lossworks.pipelines", sys.argv[1] if sys.argv[1:] else "run"]
    started = time.perf_counter()
    process = subprocess.Popen(
        command, cwd=project, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - started, usage.ru_maxrss / 2**20


def main():
    with Postgres() as server, tempfile.TemporaryDirectory() as folder:
        files, query = Path(folder, "files"), Path(folder, "query")
        (files / "data").mkdir(parents=True)
        query.mkdir()
        server.execute(CLAIMS)
        with (files / "data/claims.csv").open("wb") as file:
            copy = "copy claims to stdout with csv header"
            subprocess.run(
                [server.bin / "psql", server.address, "-c", copy], stdout=file, check=True
            )
        settings = '[[sources.claims]]\ndatabase = "BOOK_DB"\nquery = "select * from claims"\n'
        (query / "lossworks.toml").write_text(settings)
        environment = os.environ | {"BOOK_DB": server.address}
        (csv_time, csv_memory), (time_taken, memory) = (
            measure(own, environment) for own in (files, query)
        )
    print(f"CSV: {csv_time:.0f} s, {csv_memory:.2f} GB.")
    print(f"PostgreSQL: {time_taken:.0f} s, {memory:.2f} GB.")
    print(f"Memory: {memory / csv_memory:.2f} times that of CSV.")


if __name__ == "__main__":
    main()
