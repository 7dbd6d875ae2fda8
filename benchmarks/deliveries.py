"""How often a sound delivery is stopped, and a faulty one let through.

The limits were set on the seeds below 1,000. This scores others.
"""

import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from deliveries import FAULTS, TABLES, Book, delivery, failed_checks

SEEDS = range(10_000, 11_000)
SMALL = 50


def main():
    tried, stopped = Counter(), Counter()
    for seed in SEEDS:
        book, table = Book.random(seed), TABLES[(0, 0, 1, 2)[seed % 4]]
        faults = FAULTS if table == "claims" and seed % 5 == 0 else ()
        for fault in (None, *faults):
            before, now = delivery(book, table, fault)
            if before.height and (fault != "a line left out" or book.lines > 1):
                key = fault or f"sound {table}", book.claims_a_year >= SMALL
                tried[key] += 1
                stopped[key] += bool(failed_checks(table, before, now))
    print(f"{'stopped':<28}under {SMALL} claims a year, and larger")
    for name in dict.fromkeys(name for name, _ in tried):
        print(
            f"{name:<28}", *(f"{stopped[name, k]:>4} of {tried[name, k]:<4}" for k in (False, True))
        )


if __name__ == "__main__":
    main()
