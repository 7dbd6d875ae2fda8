"""Policies as systems write them. 2024 has 366 days, so a premium of 36,600 earns 100 a day."""

from datetime import date

import polars as pl
import pytest
from pytest import approx

from lossworks.transforms import build_records, build_triangles

TERM = {"policy_id": "P7", "effective_date": "2024-01-01", "expiration_date": "2025-01-01"}
CLAIM = {"claim_id": "A", "policy_id": "P7", "valuation_date": "2025-12-31", "paid": 1}
APRIL = "2024-04-01"


def row(premium, on=None, cancelled=None, **more):
    dates = {"endorsement_date": on, "cancellation_date": cancelled}
    return TERM | dates | {"written_premium": float(premium)} | more


def records(rows, *claims, **settings):
    listed = [CLAIM | {"claim_id": f"C{n}"} | claim for n, claim in enumerate(claims)]
    return build_records(pl.DataFrame(rows), pl.DataFrame(listed) if claims else None, **settings)


def warnings(results):
    return results.findings.filter(severity="warning")


def days_covered(cover):
    return cover.select((pl.col("end_date") - pl.col("start_date")).dt.total_days().sum()).item()


CANCELLED = row(36600, cancelled=APRIL)
# Each history, with its premium and its days of cover.
CLEAR = {
    "a notice of cancellation": ([row(36600), row(0, APRIL, transaction_type="Pending Cancellation")], 36600, 366),
    "never cancelled": ([row(36600, cancelled="9999-12-31")], 36600, 366),
    "a database's null": ([row(36600, line="gl", vin="A"), row(275, APRIL, line="NULL", vin="NULL")], 36875, 366),
    "a return typed as a cancellation audit": ([CANCELLED, row(-27500, APRIL, transaction_type="Cancellation Audit")], 9100, 91),
    "a return that begins and ends on its day": ([row(36600), row(-27500, effective_date=APRIL, expiration_date=APRIL)], 9100, 91),
    "a return on a line in another case": ([row(36600, line="Auto"), row(-27500, APRIL, APRIL, line="AUTO")], 9100, 91),
    "a seasonal endorsement": ([row(36600), row(900, effective_date=APRIL, expiration_date="2024-09-01")], 37500, 366),
    "pro rata": ([CANCELLED], 9100, 91),
    "a marker row": ([row(36600), row(0, cancelled=APRIL)], 9100, 91),
    "a return with the term's dates": ([row(36600), row(-27500, cancelled=APRIL)], 9100, 91),
    "a return with no date at all": ([CANCELLED, row(-27500)], 9100, 91),
    "a return as its own effective date": ([CANCELLED, row(-27500, effective_date=APRIL)], 9100, 91),
    "a return booked late": ([CANCELLED, row(-27500, "2024-04-20", APRIL)], 9100, 91),
    "a return known by its type": ([row(36600), row(-27500, APRIL, transaction_type="Cancel")], 9100, 91),
    "typed cancel and rewrite": ([row(36600), row(-24750, APRIL, transaction_type="Cancel/Rewrite")], 11850, 91),
    "a cancellation reversed": ([row(36600), row(-27500, APRIL, transaction_type="Cancellation"), row(27500, APRIL, transaction_type="Cancellation Reversal")], 36600, 366),
    "a shorter term": ([row(36600), row(-27500, APRIL, expiration_date=APRIL)], 9100, 91),
    "a refund of all that is left": ([row(36600), row(-27500, APRIL)], 9100, 91),
    "that, then reinstated": ([row(36600), row(-27500, APRIL), row(24500, "2024-05-01")], 33600, 336),
    "reversed in full": ([row(36600), row(-36600)], 0, 0),
    "typed as flat": ([row(36600), row(-36600, transaction_type="Flat Cancellation")], 0, 0),
    "offset and onset": ([row(36600), row(-27500, APRIL), row(30000, APRIL)], 39100, 366),
    "short rate": ([row(36600), row(-24750, APRIL, APRIL)], 11850, 91),
    "a credit, then a cancellation": ([CANCELLED, row(-3660)], 8190, 91),
    "a reduction, then a cancellation": ([CANCELLED, row(-3350, "2024-02-01", APRIL)], 8500, 91),
    "reinstated with a gap": ([CANCELLED, row(24500, "2024-05-01")], 33600, 336),
    "reinstated with none": ([row(36600), row(-27500, APRIL, APRIL), row(27500, APRIL)], 36600, 366),
    "reinstated with no money moved": ([CANCELLED, row(0, "2024-05-01", transaction_type="reinstatement")], 33600, 336),
    "cancelled again": ([CANCELLED, row(24500, "2024-05-01", "2024-06-01")], 12200, 122),
    "rewritten for a year": ([CANCELLED, row(36500, effective_date=APRIL, expiration_date="2025-04-01")], 45600, 456),
    "cancelled flat": ([row(36600, cancelled="2024-01-01")], 0, 0),
    "cancelled flat and rewritten": ([row(36600), row(-36600, cancelled="2024-01-01"), row(40000)], 40000, 366),
    "marked flat and rewritten": ([row(36600, cancelled="2024-01-01"), row(40000)], 40000, 366),
    "audited up": ([row(36600), row(5000, "2025-03-01")], 41600, 366),
    "audited down": ([row(36600), row(-5000, "2025-03-01")], 31600, 366),
    "audited after a cancellation": ([CANCELLED, row(900, "2024-06-01", APRIL)], 10000, 91),
    "audited down after its return": ([CANCELLED, row(-27500, APRIL), row(-100, "2024-06-01")], 9000, 91),
    "audited with no date": ([CANCELLED, row(900, transaction_type="audit")], 10000, 91),
    "cancelled after expiry": ([row(36600, cancelled="2025-02-01")], 36600, 366),
    "one vehicle of two": ([row(36600, car="a"), row(3660, car="b"), row(-2750, APRIL, APRIL, car="b")], 37510, 457),
    "a package, by one row": ([row(36600, line="a"), row(3660, line="b"), row(-30250, cancelled=APRIL)], 10010, 182),
}  # fmt: skip
UNCLEAR = {
    "a small charge after a cancellation": ([CANCELLED, row(900, "2024-06-01")], 10000, "reinstatement_unclear"),
    "a cancellation with no date": ([row(36600), row(-27500, transaction_type="Cancellation")], 9100, "cancellation_undated"),
    "a refund like a short rate": ([row(36600), row(-24750, APRIL)], 11850, "cancellation_undated"),
    "a small refund after one": ([CANCELLED, row(-100, "2024-06-01")], 9000, "return_unclear"),
    "a return far from pro rata": ([row(36600), row(-3000, APRIL, APRIL)], 33600, "return_unclear"),
    "an endorsement alone is marked": ([row(36600), row(3350, "2024-02-01", APRIL)], 9700, "cancellation_unclear"),
    "one of two like rows is marked": ([CANCELLED, row(3660)], 12760, "cancellation_unclear"),
    "a class was added first": ([row(36600, None, "2024-07-01", exposure=1.0, class_code="a"), row(27500, APRIL, exposure=1.0, class_code="b")], 27300, "cancellation_unclear"),
    "a limit for no line": ([row(1, line="a"), row(1, line="b"), row(0, APRIL, policy_limit=5.0)], 2, "line_unclear"),
    "a limit raised and put back": ([row(36600), row(50, APRIL, policy_limit=2.0), row(-50, APRIL, policy_limit=1.0)], 36600, "limit_unclear"),
    "an audit of no term": ([row(36600), row(50, effective_date="2025-02-15", expiration_date="2025-02-15", transaction_type="audit")], 36650, "premium_without_cover"),
    "a reduction of more than is left": ([row(36600), row(-30000, APRIL)], 6600, "negative_premium"),
    "an audit of no line": ([row(100, line="a"), row(300, line="b"), row(40, "2025-03-01")], 440, "line_unclear"),
    "a return of nothing": ([row(-500, APRIL)], -500, "negative_premium"),
}  # fmt: skip


@pytest.mark.parametrize("name", CLEAR)
def test_a_history_with_one_meaning(name):
    rows, premium, days = CLEAR[name]
    results = records(rows)
    assert results.cover["earned_premium"].sum() == approx(premium)
    assert days_covered(results.cover) == days
    assert warnings(results)["message"].to_list() == []


@pytest.mark.parametrize("name", UNCLEAR)
def test_a_history_with_two_warns_with_the_policy_number(name):
    rows, premium, flag = UNCLEAR[name]
    results = records(rows)
    assert results.cover["earned_premium"].sum() == approx(premium)
    assert set(warnings(results)["flag"]) == {flag}
    assert all("P7" in message for message in warnings(results)["message"])


def test_an_audit_is_earned_when_booked_but_belongs_to_the_year_it_covers():
    claims = pl.DataFrame(
        CLAIM | {"accident_date": APRIL, "valuation_date": f"{year}-12-31"} for year in (2024, 2025)
    )
    results = build_triangles(claims, pl.DataFrame([row(36600), row(5000, "2025-03-01")]))
    assert results.premiums["earned_premium", "unearned_premium"].rows() == [(36600, 0), (5000, 0)]
    assert results.triangles["earned_premium"].to_list() == [36600, 41600, None]


def test_a_return_is_not_known_before_its_cancellation():
    cover = records([row(36600), row(-27500, cancelled=APRIL)], as_of=date(2024, 2, 29)).cover
    assert cover["premium", "earned_premium"].rows() == [(36600, approx(6000))]


def test_a_typed_rule_still_stops_an_endorsement_after_expiry(project):
    project.write("data/policies.csv", pl.DataFrame([row(1), row(1, "2025-03-01")]))
    assert "expires_before_endorsed" not in project.run().stderr
    project.settings('[rules.policies]\nexpires_before_endorsed = "stop"')
    assert "before endorsement_date" in project.refusal("run")


def test_an_endorsement_with_no_line_or_risk_is_of_its_coverage():
    rows = [row(36600, line="auto", risk_id="R"), row(2750, APRIL, policy_limit=5.0)]
    results = records(rows)
    assert results.cover["risk_id", "line", "policy_limit", "premium"].rows() == [
        ("R", "auto", None, approx(9100)),
        ("R", "auto", 5, approx(30250)),
    ]
    assert not warnings(results).height


def test_an_endorsement_moves_a_coverage_to_its_new_segment_but_a_named_coverage_is_added():
    for column, premiums in (("region", [9100, 30250]), ("coverage", [36600, 2750])):
        rows = [row(36600, **{column: "a"}), row(2750, APRIL, **{column: "b"})]
        results = records(rows, segment_by=[column])
        assert results.cover.sort(column)["premium"].to_list() == approx(premiums)
        assert ("segment_changed" in warnings(results)["flag"]) == (column == "region")


PACKAGE = [
    row(1, line="Liability", state="A", policy_limit=100.0),
    row(1, line="Liability", state="B", policy_limit=200.0),
    row(1, "2024-06-01", line="property", state="A", deductible=25.0),
    row(1, policy_id="Q", line="auto", policy_limit=50.0),
]


@pytest.mark.parametrize(
    ("claim", "cover", "warning"),
    [
        ({"line": "liability", "state": "b"}, ("Liability", 200, None), None),
        ({"line": "property", "state": "B"}, ("property", None, 25), None),
        ({"line": "property", "accident_date": APRIL}, (None, None, 25), "in no term"),
        ({"line": "auto"}, (None, None, None), "in no term"),
        ({"line": "Liability"}, ("Liability", None, None), "fits several"),
        ({"state": "A"}, (None, None, None), "fits several"),
        ({"policy_id": "Q", "line": "collision"}, ("auto", 50, None), "'collision' on 'auto'"),
        ({"policy_id": "Q", "accident_date": "2025-01-01"}, ("auto", 50, None), None),
    ],
)
def test_a_claim_is_placed_on_its_own_lines_cover(claim, cover, warning):
    results = records(PACKAGE, {"accident_date": "2024-07-01"} | claim)
    assert results.claim_features["cover_line", "policy_limit", "deductible"].row(0) == cover
    said = [text for text in warnings(results)["message"] if "(blank)" not in text]
    assert [warning in text for text in said] == [True] * bool(warning)


def test_a_claim_in_a_lapse_has_no_cover_and_one_on_the_day_of_a_rewrite_has_the_new():
    rows = [
        *CLEAR["reinstated with a gap"][0],
        *(r | {"policy_id": "Q"} for r in CLEAR["rewritten for a year"][0]),
    ]
    claims = {"accident_date": "2024-04-15"}, {"accident_date": APRIL, "policy_id": "Q"}
    terms = records(rows, *claims).claim_features["policy_effective_date"]
    assert terms.to_list() == [None, date(2024, 4, 1)]


def test_a_new_limit_reaches_every_state_of_its_line():
    rows = [row(100, line="gl", state=state, policy_limit=5.0) for state in "AB"]
    rows.append(row(0, "2024-07-01", line="gl", policy_limit=10.0))
    results = records(
        rows, {"accident_date": APRIL, "state": "A"}, {"accident_date": "2024-09-01", "state": "B"}
    )
    assert results.claim_features["policy_limit"].to_list() == [5, 10]
    assert not warnings(results).height


@pytest.mark.parametrize("named_in", ["line", "coverage"])
def test_a_claim_takes_its_own_units_terms_and_no_mixture(named_in):
    rows = [
        row(1, line="auto", coverage="collision", deductible=10.0),
        row(1, line="auto", coverage="liability", policy_limit=250.0),
    ]
    claims = [{"accident_date": APRIL, named_in: name} for name in ("Collision", "liability", None)]
    results = records(rows, *claims)
    terms = results.claim_features["policy_limit", "deductible"].rows()
    assert terms == [(None, 10), (250, None), (None, None)]
    assert "'C2' fits several" in " ".join(warnings(results)["message"])


@pytest.mark.parametrize("change", [-3660, 5000])
def test_an_endorsement_at_inception_restates_the_terms(change):
    rows = [
        row(36600, policy_limit=100.0, deductible=1.0),
        row(change, "2024-01-01", deductible=5.0),
    ]
    features = records(rows, {"accident_date": APRIL}).claim_features
    assert features["policy_limit", "deductible"].row(0) == (100, 5)


def test_each_unit_of_an_occurrence_has_its_own_limit():
    rows = [
        row(1, location=place, policy_limit=limit) for place, limit in (("1", 1000.0), ("2", 200.0))
    ]
    storm = {"accident_date": APRIL, "occurrence_id": "S"}
    claims = storm | {"location": "1", "paid": 900}, storm | {"location": "2", "paid": 180}
    assert records(rows, *claims, net_of_deductible=False).claim_features["loss"].to_list() == [
        900,
        180,
    ]


def test_a_claim_number_is_one_occurrence_though_one_feature_names_it():
    claim = {"claim_id": "A", "accident_date": APRIL, "paid": 900}
    claims = claim | {"claimant": 1, "occurrence_id": "X"}, claim | {"claimant": 2}
    results = records([row(1, policy_limit=1000.0)], *claims, net_of_deductible=False)
    assert results.claim_features["loss"].sum() == 1000


def test_statutory_benefits_have_no_limit():
    rows = [row(1, line="Workers Comp", policy_limit=500.0, deductible=100.0)]
    results = records(rows, {"accident_date": APRIL, "paid": 2000}, net_of_deductible=False)
    assert results.claim_features["loss"].item() == 1900


@pytest.mark.parametrize("column", ["class_code", "vehicle_use"])
def test_a_charge_with_a_new_class_and_no_exposure_changes_the_class(column):
    rows = [row(36600, exposure=366.0, **{column: "a"}), row(2750, APRIL, **{column: "b"})]
    results = records(rows, segment_by=[column])
    assert results.cover.sort("start_date")[column, "premium", "exposure"].rows() == [
        ("a", approx(9100), approx(91)),
        ("b", approx(30250), approx(275)),
    ]
    assert set(warnings(results)["flag"]) == {"unit_unclear", "segment_changed"}


@pytest.mark.parametrize("shown", [(5000, 0), (2500, 2500), (5000, None)])
def test_a_deductible_shown_among_claimants_applies_once(shown):
    claimant = {"claim_id": "A", "accident_date": APRIL, "paid": 80_000}
    claims = [claimant | {"claimant": str(n), "deductible": d} for n, d in enumerate(shown)]
    policy = row(36600, policy_limit=100_000, deductible=5000)
    features = records([policy], *claims, net_of_deductible=False).claim_features
    assert features["loss"].sum() == approx(100_000)
    assert features["loss_basis"][0].endswith("within any policy limits")


def test_a_deductible_split_among_claimants_applies_once_on_transactions():
    payment = {"claim_id": "A", "policy_id": "P7", "accident_date": APRIL, "paid": 20_000}
    payments = [
        payment | {"claimant": name, "deductible": 2500, "transaction_date": day}
        for name in "AB"
        for day in ("2024-05-01", "2024-06-01")
    ]
    policies = pl.DataFrame([row(36600, deductible=5000)])
    results = build_records(policies, None, pl.DataFrame(payments), net_of_deductible=False)
    assert results.claim_features["loss"].sum() == approx(80_000 - 5000)


def test_a_new_class_on_a_policy_with_no_exposure_is_in_doubt():
    results = records([row(36600, class_code="a"), row(2750, APRIL, class_code="b")])
    assert results.cover["unit"].n_unique() == 2
    assert set(warnings(results)["flag"]) == {"unit_unclear"}


def test_a_compensation_claim_takes_no_limit_from_a_policy_with_no_line():
    claim = {"accident_date": APRIL, "line": "WC", "paid": 900_000}
    results = records([row(36600, policy_limit=100_000)], claim, net_of_deductible=False)
    assert results.claim_features["loss"].to_list() == [900_000]


@pytest.mark.parametrize(
    "change",
    [
        row(900, effective_date=APRIL, expiration_date="2024-09-01"),
        row(900, APRIL, policy_limit=0, deductible=0),
    ],
)
def test_an_endorsement_that_states_no_limit_keeps_the_policys(change):
    rows = [row(36600, policy_limit=100_000, deductible=1000), change]
    claim = {"accident_date": "2024-07-01", "paid": 500_000}
    features = records(rows, claim, net_of_deductible=False).claim_features
    assert features["policy_effective_date", "deductible", "loss"].row(0) == (
        date(2024, 1, 1),
        1000,
        100_000,
    )


@pytest.mark.parametrize(("kind", "flags"), [("Renewal", set()), (None, {"term_unclear"})])
def test_a_renewal_with_the_first_terms_inception_starts_at_its_expiry(kind, flags):
    results = records([row(36600), row(36500, expiration_date="2026-01-01", transaction_type=kind)])
    assert results.cover.sort("start_date")["policy_effective_date", "premium"].rows() == [
        (date(2024, 1, 1), 36600),
        (date(2025, 1, 1), 36500),
    ]
    assert set(warnings(results)["flag"]) == flags


def test_a_mistyped_expiry_does_not_swallow_the_renewal():
    renewal = row(1, effective_date="2025-01-01", expiration_date="2026-01-01")
    cover = records([row(1, expiration_date="2035-01-01"), renewal]).cover
    assert cover["policy_effective_date"].n_unique() == 2


def test_a_blank_takes_neither_a_term_from_its_risk_nor_a_claim_from_its_policy():
    rows = [row(1, risk_id="Z"), row(1, effective_date="2025-01-01", expiration_date="2026-01-01")]
    first = {"claim_id": "A", "accident_date": "2025-03-01", "valuation_date": "2025-06-30"}
    results = records(rows, first, first | {"valuation_date": "2025-12-31", "policy_id": None})
    assert results.claim_features["policy_id", "risk_id"].row(0) == ("P7", "Z")


def test_a_claim_with_no_policy_number_is_warned_of():
    claims = {"accident_date": APRIL}, {"accident_date": APRIL, "policy_id": None}
    assert "in no mod, Table M or rating data" in " ".join(
        warnings(records([row(1)], *claims))["message"]
    )


@pytest.mark.parametrize("placeholder", ["NULL", "N/A", "0", "-", "None"])
def test_a_placeholder_does_not_join_claims_in_one_occurrence(placeholder):
    claims = (
        {"accident_date": f"2024-0{month}-01", "occurrence_id": placeholder} for month in (2, 5)
    )
    assert records([row(1)], *claims).claim_features["occurrence"].n_unique() == 2


def test_zeros_on_a_claim_do_not_replace_its_policys_terms():
    claim = {"accident_date": APRIL, "paid": 500, "policy_limit": 0, "deductible": 0}
    results = records([row(1, policy_limit=100, deductible=10)], claim, net_of_deductible=False)
    assert results.claim_features["deductible", "loss"].row(0) == (10, 100)


def test_a_claimant_in_another_case_is_the_same_one():
    payment = {"claim_id": "A", "accident_date": APRIL, "transaction_date": "2024-04-30", "paid": 5}
    payments = pl.DataFrame(payment | {"claimant": name} for name in ("Driver", "DRIVER"))
    assert build_records(claim_transactions=payments).claim_features["paid"].to_list() == [10]


EARLIER = {
    "claim_id": "A",
    "accident_date": APRIL,
    "valuation_date": "2024-06-30",
    "status": "closed",
}


@pytest.mark.parametrize(
    ("rows", "claims", "said"),
    [
        ([row(36600, exposure=1.0, vin="A"), row(500, APRIL, vin="B")], [], "adds no exposure"),
        (
            [row(36600, exposure=1.0, state="TX"), row(500, APRIL, state="OK")],
            [],
            "adds no exposure",
        ),
        ([row(1, risk_id="R"), row(1, policy_id="Q")], [], "a risk of its own"),
        ([row(1, risk_id="R"), row(1, policy_id="Q", risk_id="r")], [], "only in case"),
        (
            [row(1)],
            [{"accident_date": day, "occurrence_id": "1"} for day in (APRIL, "2024-09-01")],
            "a month apart",
        ),
        ([row(1)], [EARLIER, {"claim_id": "A", "accident_date": "2024-11-01"}], "its own number"),
        (
            [row(1)],
            [
                EARLIER | {"claimant": "1"},
                EARLIER | {"claimant": "2"},
                {"claim_id": "A", "accident_date": APRIL, "paid": 2},
            ],
            "may count twice",
        ),
        ([row(1)], [{"accident_date": "2023-04-01", "policy_id": None}] * 10, "claims are earlier"),
    ],
)
def test_records_that_may_not_mean_what_they_say_are_warned_of(rows, claims, said):
    assert said in " ".join(warnings(records(rows, *claims))["message"])


@pytest.mark.parametrize(
    ("rows", "exposure"),
    [
        ([row(36600, cancelled=APRIL, exposure=366.0), row(-27500, APRIL, exposure=-366.0)], 91),
        ([row(36600, exposure=366.0), row(-500, APRIL, exposure=366.0)], 366),
        ([row(36600, exposure=366.0), row(500, APRIL, exposure=366.0)], 366),
        ([row(36600, exposure=1.0), row(27500, APRIL, exposure=1.0)], 1 + 275 / 366),
    ],
)
def test_a_row_that_repeats_the_whole_exposure_does_not_change_it(rows, exposure):
    assert records(rows).cover["exposure"].sum() == approx(exposure)


def test_a_blank_claimant_on_another_coverage_is_the_claims_only_one():
    claim = {"claim_id": "A", "accident_date": APRIL}
    claims = claim | {"line": "indemnity", "claimant": "1"}, claim | {"line": "medical"}
    assert records([row(1)], *claims).claim_features["claimant"].to_list() == ["1", "1"]


JULY, AUDITED = "2024-07-01", "2025-03-01"
WRITTEN = row(36600, exposure=100.0, vin="A", transaction_id="1")
# Each history, with its exposure and whether that is a guess.
RESTATED = {
    "offset and onset": ([row(-18400, JULY, exposure=-100.0), row(20000, JULY, exposure=100.0)], 100, False),
    "onset of more": ([row(-18400, JULY, exposure=-100.0), row(36800, JULY, exposure=200.0)], 100 + 100 * 184 / 366, False),
    "a swap": ([row(-18400, JULY, exposure=-100.0, vin="A"), row(20000, JULY, exposure=100.0, vin="B")], 100, False),
    "cancelled and reinstated": ([row(-18400, JULY, JULY, exposure=-100.0), row(18400, JULY, exposure=100.0)], 100, False),
    "an undated return": ([row(-18400, cancelled=JULY, exposure=-100.0)], 100 * 182 / 366, False),
    "an audit that rebooks": ([row(-1000, APRIL), row(-35600, AUDITED, exposure=-100.0), row(44000, AUDITED, exposure=120.0)], 120, False),
    "an audit that repeats": ([row(900, AUDITED, exposure=100.0)], 100, True),
    "an audited total": ([row(3660, AUDITED, exposure=110.0)], 110, True),
    "a fee with its own number": ([row(50, exposure=100.0, vin="A", transaction_id="2")], 100, True),
    "a revised total": ([row(3680, JULY, exposure=120.0)], 100 + 20 * 184 / 366, True),
    "a dear new limit": ([row(11000, JULY, exposure=100.0)], 100, True),
    "a second like it": ([row(18400, JULY, exposure=100.0)], 100 + 100 * 184 / 366, True),
    "a fee": ([row(50, exposure=100.0, vin="A", transaction_type="Policy Fee")], 100, True),
}  # fmt: skip


@pytest.mark.parametrize("name", RESTATED)
def test_exposure_that_each_row_restates(name):
    rows, exposure, is_guess = RESTATED[name]
    results = records([WRITTEN, *rows])
    assert results.cover["exposure"].sum() == approx(exposure)
    assert warnings(results)["flag"].to_list() == ["exposure_repeated"] * is_guess


@pytest.mark.parametrize("other", ["commission", "transaction_id", "territory", "policy_limit"])
def test_another_column_does_not_hide_the_unit_that_a_row_names(other):
    rows = [row(366, vin="A", **{other: 1.0}), row(3660, vin="B", **{other: 2.0})]
    returned = row(-1840, JULY, vin="B", transaction_type="Cancellation", **{other: 3.0})
    cover = records([*rows, returned]).cover
    assert cover["premium"].sort().to_list() == approx([366, 1820])


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ([row(366), row(366)], "repeats an earlier row"),
        ([row(366), row(184, JULY, transaction_type="Return Premium")], "minus sign"),
        (
            [TERM | {"written_premium": 1, "Termination Date": JULY}],
            "not read as cancellation_date",
        ),
        ([TERM | {"written_premium": 1, "change_date": JULY}], "not read as endorsement_date"),
    ],
)
def test_rows_that_may_not_mean_what_they_are_taken_to(rows, said):
    assert said in " ".join(warnings(records(rows))["message"])


def test_transactions_on_two_coverages_each_take_their_own_limit():
    limits = {"BI": 1e5, "PD": 25e3}
    rows = [row(100, coverage=name, policy_limit=limit) for name, limit in limits.items()]
    paid = {"transaction_date": [JULY, "2024-09-01"], "coverage": list(limits), "paid": [6e4, 5e3]}
    moves = pl.DataFrame({"claim_id": "A", "policy_id": "P7", "accident_date": APRIL} | paid)
    features = build_records(pl.DataFrame(rows), claim_transactions=moves).claim_features
    assert features["paid", "policy_limit"].rows() == [(6e4, 1e5), (5e3, 25e3)]
