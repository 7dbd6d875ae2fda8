"""Random histories of policies and claims, and a plain day-by-day ledger of what they mean.

Each event changes the ledger directly, and is then written as rows in one of the ways that systems
write it. Nothing here reads those rows back.
"""

import random
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, timedelta

import polars as pl

DAY = timedelta(days=1)
LINES = ("liability", "property", "auto")
YEAR_ENDS = [date(year, 12, 31) for year in range(2021, 2025)]


def each_day(start, end):
    return (start + DAY * n for n in range((end - start).days))


@dataclass
class Coverage:
    policy_id: str
    line: str
    state: str
    term_start: date
    # Premium, exposure and limit on each covered day.
    premium: dict = field(default_factory=dict)
    exposure: dict = field(default_factory=dict)
    limit: dict = field(default_factory=dict)
    deductible: float = 0
    # Later changes in price: (the day booked, the day of cover, the amount).
    repricings: list = field(default_factory=list)

    def reprice(self, booked, amount):
        before = {day: premium for day, premium in self.premium.items() if day < booked}
        whole = sum(before.values())
        self.repricings += [(booked, day, amount * own / whole) for day, own in before.items()]

    def earnings(self, known_by):
        """(day of cover, premium)"""
        yield from ((day, premium) for day, premium in self.premium.items() if day <= known_by)
        yield from ((day, amount) for booked, day, amount in self.repricings if booked <= known_by)


class Book:
    def __init__(self, seed, policies=12):
        self.rng = random.Random(seed)
        self.coverages, self.policy_rows, self.features = [], [], []
        for number in range(policies):
            start = date(2021, self.rng.randint(1, 12), self.rng.choice([1, 15]))
            places = [(line, state) for line in LINES for state in "AB"]
            places = self.rng.sample(places, self.rng.randint(1, 3))
            for year in range(self.rng.randint(1, 3)):
                self.write_term(f"P{number}", start.replace(year=2021 + year), places)
        for coverage in self.coverages:
            self.have_claims(coverage)
        self.rng.shuffle(self.policy_rows)

    def write_term(self, policy_id, start, places):
        rng, end = self.rng, start.replace(year=start.year + 1)
        term = {"policy_id": policy_id, "expiration_date": end - DAY * rng.randint(0, 1)}
        all_cancelled = start + DAY * rng.randint(200, 260) if rng.random() < 0.2 else None
        for place, (line, state) in enumerate(places):
            began = start + DAY * rng.randint(10, 60) if place and rng.random() < 0.3 else start
            coverage = Coverage(policy_id, line, state, start, deductible=rng.choice([0, 500]))
            dated = rng.choice(
                [{"effective_date": began}, {"effective_date": start, "endorsement_date": began}]
            )
            rows = self.write_coverage(coverage, began, end, all_cancelled)
            shared = term | {"line": line, "state": state, "effective_date": start}
            self.policy_rows += [shared | dated | rows[0], *(shared | row for row in rows[1:])]
            self.coverages.append(coverage)

    def write_coverage(self, coverage, began, end, cancelled):
        rng = self.rng
        rate, units, limit = rng.uniform(50, 150), rng.uniform(1, 2), rng.choice([1e5, 1e6, None])

        def buy(start, more_rate, more_units):
            for day in each_day(start, end):
                coverage.premium[day] = coverage.premium.get(day, 0) + more_rate
                coverage.exposure[day] = coverage.exposure.get(day, 0) + more_units
                coverage.limit[day] = limit
            left = (end - start).days
            return {"written_premium": more_rate * left, "exposure": more_units * left}

        rows = [
            buy(began, rate, units) | {"policy_limit": limit, "deductible": coverage.deductible}
        ]
        if rng.random() < 0.4:
            day, change = began + DAY * rng.randint(5, 100), rng.uniform(-0.3, 0.5)
            stated = rng.choice([None, 2e6])
            limit = stated or limit
            row = buy(day, rate * change, units * change)
            rows.append(row | {"endorsement_date": day, "policy_limit": stated})
            rate, units = rate * (1 + change), units * (1 + change)

        if cancelled is None and rng.random() < 0.3:
            cancelled = began + DAY * rng.randint(110, 160)
        is_lapsed = False
        while cancelled:
            rows += self.cancel(coverage, rows, cancelled, end, rate, units)
            is_lapsed = cancelled + DAY * 60 > end or rng.random() < 0.5
            if is_lapsed:
                break
            resumed = cancelled + DAY * rng.choice([0, 20])
            rows.append(buy(resumed, rate, units) | {"endorsement_date": resumed})
            cancelled = resumed + DAY * 25 if rng.random() < 0.4 else None

        if rng.random() < 0.4:
            booked = end + DAY * rng.randint(0, 120)
            audit = {"written_premium": rng.uniform(-0.02, 0.1) * sum(coverage.premium.values())}
            if is_lapsed and rng.random() < 0.5:
                booked = cancelled + DAY * 10
                audit["transaction_type"] = "Final Audit"
            coverage.reprice(booked, audit["written_premium"])
            rows.append(audit | {"endorsement_date": booked})
        return rows

    def cancel(self, coverage, rows, day, end, rate, units):
        """Marks the rows so far, or gives a row for the return, or both."""
        rng, left = self.rng, (end - day).days
        for by_day in (coverage.premium, coverage.exposure, coverage.limit):
            for later in each_day(day, end):
                del by_day[later]
        is_first = not any("cancellation_date" in row for row in rows)
        way = rng.choice(["marked", "dated", "late", "marker", *["undated"] * is_first])
        if way == "marked" or (way == "late" and is_first):
            for row in rows if is_first else rows[-1:]:
                row["cancellation_date"] = day
            if way == "marked":
                return []
        if way == "marker":
            return [{"written_premium": 0, "endorsement_date": day, "cancellation_date": day}]
        kept = rng.choice([0, 0.1]) * rate * left
        coverage.reprice(day, kept)
        returned = {"written_premium": kept - rate * left, "cancellation_date": day}
        returned["exposure"] = rng.choice([None, -units * left])
        return [returned if way == "undated" else returned | {"endorsement_date": day}]

    def have_claims(self, coverage):
        rng, days = self.rng, sorted(coverage.premium)
        for _ in range(rng.randint(0, 3)):
            day, claim_id = (
                rng.choice([*days[:1], *days[-1:], *rng.sample(days, 4)]),
                f"C{len(self.features)}",
            )
            touched = [coverage] * rng.choice([1, 1, 2])
            touched += [
                other
                for other in self.coverages
                if other.policy_id == coverage.policy_id and other.line != coverage.line
                if day in other.premium and rng.random() < 0.3
            ]
            for claimant, own in enumerate(touched):
                paid, positions = 0, {}
                for valued in (v for v in YEAR_ENDS if v >= day):
                    paid += rng.randint(0, 3000)
                    positions[valued] = (paid, rng.randint(1, 5000))
                feature = {"claim_id": claim_id, "claimant": f"N{claimant}", "accident_date": day}
                self.features.append((feature, own, positions))

    def policies(self):
        return pl.DataFrame(self.policy_rows, infer_schema_length=None)

    def loss_runs(self):
        return pl.DataFrame(
            feature
            | {"policy_id": own.policy_id, "line": own.line, "state": own.state}
            | {"valuation_date": valued, "paid": paid, "case_reserve": case}
            for feature, own, positions in self.features
            for valued, (paid, case) in positions.items()
        ).sample(fraction=1, shuffle=True, seed=1)

    def transactions(self, changes):
        """The named columns are changes, and the others as they stand."""
        position = pl.col(changes)
        return (
            self.loss_runs()
            .sort("valuation_date")
            .with_columns((position - position.shift(fill_value=0)).over("claim_id", "claimant"))
            .rename({"valuation_date": "transaction_date"})
        )

    def triangles(self, as_of, basis, cap):
        """By (line, origin year, valuation): earned premium, exposure, paid, reported and count."""
        cells = defaultdict(lambda: [0.0] * 5)
        for valued in (v for v in YEAR_ENDS if v <= as_of):
            for own in self.coverages:
                for day, premium in own.earnings(valued):
                    cells[own.line, (own.term_start if basis == "policy" else day).year, valued][
                        0
                    ] += premium
                for day in (day for day in own.exposure if day <= valued):
                    cells[own.line, (own.term_start if basis == "policy" else day).year, valued][
                        1
                    ] += own.exposure[day]
            claims = defaultdict(list)
            for feature, own, positions in self.features:
                if valued in positions:
                    origin = own.term_start if basis == "policy" else feature["accident_date"]
                    claims[feature["claim_id"], own.line].append((origin.year, *positions[valued]))
            for (_, line), parts in claims.items():
                paid, reported = sum(p for _, p, _ in parts), sum(p + c for _, p, c in parts)
                for year, own_paid, case in parts:
                    cell = cells[line, year, valued]
                    cell[2] += own_paid * min(1, cap / paid) if paid else 0
                    cell[3] += (own_paid + case) * min(1, cap / reported)
                    cell[4] += 1
        return cells
