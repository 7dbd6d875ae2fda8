"""The flags of the record of policies."""

from lossworks.data_contracts.flags.flag import Flag

FLAGS = (
    Flag(
        "term_unclear",
        "warning",
        "A row has an earlier term's effective date and is taken for its renewal, or an "
        "endorsement runs past its term's expiry and is taken to extend it.",
        "Give each row of policies its own term's effective and expiration dates.",
    ),
    Flag(
        "line_unclear",
        "warning",
        "An endorsement or audit names none of the policy's several coverages. Its premium is "
        "shared among them, and a new limit or deductible is applied only within one line.",
        "Give that row of policies its line, state and unit, such as its vehicle.",
    ),
    Flag(
        "cancellation_unclear",
        "warning",
        "cancellation_date is on only some of a coverage's premiums. On an endorsement it is taken "
        "to end the whole coverage; on one of several like rows, that row alone.",
        "Put the date on every row that it ends, or add a column that tells the units apart.",
    ),
    Flag(
        "cancellation_undated",
        "warning",
        "A refund is typed as a cancellation, or is nearly all of the unexpired premium, but "
        "nothing dates a cancellation. The cover stays in force, with all its exposure.",
        "If the cover ended, give that row of policies its cancellation_date.",
    ),
    Flag(
        "unit_unclear",
        "warning",
        "A mid-term charge names a new class or the like, but adds no exposure. It is taken to "
        "change what was insured if that has exposure, and otherwise to add to it.",
        "Give policies their exposure, and that row its own if it adds to the policy.",
    ),
    Flag(
        "return_unclear",
        "warning",
        "A negative row of a cancelled coverage is far from the pro rata return, so it could be "
        "the return, an audit or a credit.",
        "Check its cover, and give the row a transaction_type of cancellation or audit.",
    ),
    Flag(
        "reinstatement_unclear",
        "warning",
        "Premium after a cancellation could be a reinstatement or an audit. It is taken to "
        "reinstate if it is at least half the old rate for the days left.",
        "Give the row a transaction_type of reinstatement or audit.",
    ),
    Flag(
        "negative_premium",
        "warning",
        "The premium of a coverage, or of a stretch of it, comes to less than nothing.",
        "Add the row of policies that it returns, or correct its line and dates.",
    ),
    Flag(
        "premium_without_cover",
        "warning",
        "An audit is of no term, or of a line or state that its term does not cover. It is earned "
        "on its own effective date.",
        "Give it the dates of the term that it audits, and that term a row for its line and state.",
    ),
    Flag(
        "cover_without_exposure",
        "warning",
        "A mid-term charge names a new vehicle, place or state, but adds no exposure. It is taken "
        "as further cover, and what was insured before keeps all the exposure.",
        "If it replaces that, return the old one's premium and exposure, and charge the new one's.",
    ),
    Flag(
        "no_exposure",
        "warning",
        "The cover has premium but no exposure, though others of its line have. Its losses count, "
        "so loss costs and relativities are too high.",
        "Give that row of policies its exposure.",
    ),
    Flag(
        "exposure_repeated",
        "warning",
        "A small charge, fee or audit has the whole coverage's exposure. It is taken as a repeat, "
        "and not added.",
        "Leave exposure blank on a row of policies that does not change it.",
    ),
    Flag(
        "limit_unclear",
        "warning",
        "Endorsements of one day state different limits or deductibles. The dearest one's hold.",
        "Leave them blank on the row that does not stand.",
    ),
    Flag(
        "segment_changed",
        "warning",
        "An endorsement changes a segment column, so the whole coverage moves to the new segment "
        "from that day.",
        "If it adds a coverage instead, give it its own line, or a column named coverage.",
    ),
)
