"""NCCI's plan for one risk, in plain Python with exact fractions."""

from collections import defaultdict
from fractions import Fraction
from math import floor

from dateutil.relativedelta import relativedelta


def months(n):
    return relativedelta(months=n)


def cents(x):
    return floor(x * 100 + Fraction(1, 2)) / 100


def plain_mod(terms, rating, states, rates, bands):
    """Terms are dicts with start, end, premium, payroll {(state, class): amount} and claims."""
    period = [t for t in terms if rating - months(57) <= t["start"] <= rating - months(21)]
    if not period:
        return None
    end = max(t["end"] for t in period)
    period = [t for t in period if end <= t["start"] + months(45)]
    by_state, primary = defaultdict(Fraction), 0
    for term in period:
        for (state, code), payroll in term["payroll"].items():
            if (state, code) not in rates:
                return None
            rate, d = rates[state, code]
            by_state[state] += payroll * rate / 100
            primary += payroll * rate / 100 * d
    expected = sum(by_state.values())
    main = states[max(by_state, key=lambda s: (by_state[s], s))]
    length = sum(
        12 * (t["end"].year - t["start"].year) + t["end"].month - t["start"].month for t in period
    )
    recent = sum(t["premium"] for t in period if t["start"] >= end - months(24))
    average = (
        length > 24
        and 12 * sum(t["premium"] for t in period) >= main["eligible_average_premium"] * length
    )
    if recent < main["eligible_premium"] and not average:
        return None
    size = floor(expected + Fraction(1, 2))
    w, b = (
        sum(e * [band for band in bands[s] if band[0] <= size][-1][n] for s, e in by_state.items())
        / expected
        for n in (1, 2)
    )

    ap = whole = 0
    for term in period:
        reports = [term["start"] + months(n) for n in (18, 30, 42, 54)]
        due = max([d for d in reports if d <= rating - months(6)], default=reports[0])
        accidents = defaultdict(list)
        for claim in term["claims"]:
            if claim["catastrophe_code"] == "12":
                continue
            values, known = states[claim["state"]], [v for v in claim["values"] if v[0] <= due]
            limit = values[
                "employers_liability_limit"
                if claim["injury_type"] == "employers_liability"
                else "per_claim_limit"
            ]
            loss = min((known[-1] if known else claim["values"][0])[1], limit)
            share = Fraction(3, 10) if claim["medical_only"] else 1
            key = claim["occurrence_id"] or claim["claim_id"], claim["injury_type"] == "disease"
            accidents[key].append((min(loss, values["split_point"]) * share, loss * share, values))
        disease = []
        for (_, is_disease), claims in accidents.items():
            p, t, values = sum(c[0] for c in claims), sum(c[1] for c in claims), claims[0][2]
            if len(claims) > 1:
                p, t = min(p, 2 * values["split_point"]), min(t, values["multiple_claim_limit"])
            if is_disease:
                disease.append((p, t, values))
            else:
                ap, whole = ap + p, whole + t
        if disease:
            values = disease[0][2]
            ap += min(
                sum(d[0] for d in disease), 2 * values["split_point"] + Fraction(2, 5) * primary
            )
            whole += min(
                sum(d[1] for d in disease),
                3 * values["per_claim_limit"] + Fraction(6, 5) * expected,
            )
    formula = (ap + w * (whole - ap) + (1 - w) * (expected - primary) + b) / (expected + b)
    return min(
        cents(formula), cents(Fraction(11, 10) + Fraction(4, 10_000) * expected / main["g"])
    ), float(formula)
