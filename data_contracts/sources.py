"""Source tables: what an insurer's systems export."""

from dataclasses import replace

import polars as pl

from lossworks.data_contracts.table import Column, Rule, Table, result


def _before(name: str, later: str, earlier: str) -> Rule:
    problem = f"is before {earlier}. Correct one of the two dates"
    return Rule(name, later, pl.col(later) < pl.col(earlier), problem)


POLICY_ID = Column(
    "policy_id",
    "text",
    "Policy number. Renewals may reuse it.",
    synonyms=("policy", "policy number", "policy no", "policy num"),
    fallbacks=("policy ref", "policy nbr", "pol no", "pol num", "pol id"),
)
STATE = Column("state", "text", "State or jurisdiction.", synonyms=("state code", "jurisdiction"))
LINE = Column("line", "text", "Line of business.", synonyms=("lob", "line of business"))
POLICY_LIMIT = Column(
    "policy_limit",
    "money",
    "Per-occurrence limit. Blank means none.",
    minimum=0,
    synonyms=("limit", "occurrence limit"),
    adds_up=False,
)
DEDUCTIBLE = Column(
    "deductible",
    "money",
    "Per-occurrence deductible.",
    minimum=0,
    synonyms=("deduct", "ded"),
    adds_up=False,
)
EXPOSURE = Column("exposure", "number", "Exposure units.", synonyms=("exposures",))
ACCIDENT_DATE = Column(
    "accident_date",
    "date",
    "Date of loss.",
    synonyms=("date of loss", "loss date", "dol", "date of accident", "date of injury"),
    fallbacks=(
        *("injury date", "doi", "occurrence date", "date of occurrence", "incident date"),
        *("date of incident", "event date", "acc date", "accident dt", "loss dt", "date loss"),
        *("date time of accident", "date occurred", "doa", "incurred date", "date incurred"),
        *("date of claim", "claim date"),
    ),
)
EFFECTIVE_DATE = Column(
    "effective_date",
    "date",
    "First day of the policy term.",
    synonyms=("effective", "eff date", "inception date", "policy effective date"),
)
VALUATION_DATE = Column(
    "valuation_date",
    "valuation",
    "The date at which amounts are stated.",
    synonyms=(
        *("valuation", "evaluation date", "eval date", "as of", "as of date", "valued as of"),
        *("calendar year", "development year", "valuation year"),
    ),
    fallbacks=(
        *("val date", "as at", "as at date", "valued at", "evaluation", "valuation period"),
        *("evaluation year", "eval year", "snapshot date", "development date"),
    ),
)
PAID = Column(
    "paid",
    "money",
    "Cumulative paid loss.",
    synonyms=(
        *("paid claims", "paid loss", "paid losses", "total paid", "paid to date", "loss paid"),
        *("paid amount", "amount paid", "cumulative paid", "cum paid loss", "gross paid claims"),
    ),
)
REPORTED = Column(
    "reported",
    "money",
    "Paid loss plus case reserves.",
    synonyms=(
        *("reported claims", "reported loss", "reported losses", "incurred", "case incurred"),
        *("incurred loss", "incurred losses", "incurred claims", "total incurred"),
        "gross reported claims",
    ),
)
CASE_RESERVE = Column(
    "case_reserve",
    "money",
    "Case reserves outstanding.",
    synonyms=("case", "case reserves", "case outstanding", "outstanding", "outstanding reserve"),
)

LOSS_BASIS = Column("loss_basis", "text", "How loss treats deductibles, ALAE, recoveries and caps.")

POLICIES = Table(
    "policies",
    "One row for each coverage of each term. Endorsements, returns and audits are further rows.",
    (
        replace(POLICY_ID, required=True),
        replace(EFFECTIVE_DATE, required=True),
        Column(
            "expiration_date",
            "date",
            "End of the term: its last day, or the day after.",
            required=True,
            synonyms=("expiration", "expiry", "expiry date", "exp date", "policy expiration date"),
        ),
        Column(
            "written_premium",
            "money",
            "Premium for the term, or the change that an endorsement makes.",
            required=True,
            synonyms=("premium", "gwp", "gross written premium"),
        ),
        Column(
            "risk_id",
            "text",
            "The insured. Defaults to policy_id.",
            synonyms=("risk", "insured id", "account id", "account number"),
        ),
        LINE,
        STATE,
        POLICY_LIMIT,
        DEDUCTIBLE,
        EXPOSURE,
        Column("endorsement_date", "date", "When this row takes effect, if after inception."),
        Column(
            "cancellation_date",
            "date",
            "When cover ceased. Premium is returned pro rata, unless a row books the return.",
            synonyms=("cancel date", "date cancelled"),
        ),
        Column(
            "transaction_type",
            "text",
            "Says that a row is a cancellation, reinstatement or audit. Else its dates do.",
        ),
    ),
    rules=(
        _before("expires_before_effective", "expiration_date", "effective_date"),
        _before("endorsed_before_effective", "endorsement_date", "effective_date"),
        replace(
            _before("expires_before_endorsed", "expiration_date", "endorsement_date"),
            only_if_set=True,
        ),
        Rule(
            "endorsed_long_after_expiry",
            "endorsement_date",
            # Policies allow an audit for three years.
            pl.col("endorsement_date") > pl.col("expiration_date") + pl.duration(days=3 * 366),
            "is over three years after expiry, and is taken as an audit. Check the year",
            "warn",
        ),
        _before("cancelled_before_effective", "cancellation_date", "effective_date"),
        Rule(
            "row_repeated",
            "policy_id",
            pl.col("__row_repeated"),
            "repeats an earlier row exactly, and both count. Remove it, or add a column that "
            "tells the two apart",
            "warn",
        ),
        Rule(
            "return_positive",
            "written_premium",
            pl.col("__return_positive"),
            "is typed as a return, but is positive, so it is added. Give returns a minus sign",
            "warn",
        ),
        Rule(
            "risk_blank",
            "policy_id",
            pl.col("__risk_blank"),
            "has no risk_id, though others do, so it is rated as a risk of its own. Fill it in",
            "warn",
        ),
        Rule(
            "risk_spelling",
            "risk_id",
            pl.col("__risk_twin"),
            "differs from another only in case, and is rated apart. If one risk, spell it alike",
            "warn",
        ),
    ),
    money=("written_premium",),
)

# Columns that start with two underscores are set by the join to the other table.
NO_POLICY = Rule(
    "no_policy",
    "policy_id",
    ~pl.col("__policy_found"),
    "is not in policies. Add the policy or correct the number",
    "warn",
)

_CLAIM = (
    Column(
        "claim_id",
        "text",
        "Claim number, unique in the book.",
        required=True,
        synonyms=("claim number", "claim no", "claim num", "claim ref"),
        fallbacks=(
            *("claim nbr", "claim nr", "claim reference", "clm no", "clm num", "clm nbr", "clm id"),
            *(
                "claim key",
                "file number",
                "file no",
                "claim",
                "loss number",
                "loss no",
                "case number",
                "case no",
            ),
            *("occurrence number", "occurrence no", "incident number", "incident no"),
        ),
    ),
    replace(ACCIDENT_DATE, required=True),
)
_CLAIM_DETAILS = (
    replace(CASE_RESERVE, blank_is_zero=True),
    replace(REPORTED, doc="Paid plus case reserves. Used only if case_reserve is absent."),
    POLICY_ID,
    Column("claimant", "text", "Tells claimants apart. Default: a column such as Claimant No."),
    Column("occurrence_id", "text", "Shared by the claims of one accident on one policy."),
    Column(
        "report_date",
        "date",
        "When it was reported.",
        synonyms=("date reported",),
        fallbacks=(
            "reported date",
            "notification date",
            "date notified",
            "date of report",
            "rpt date",
        ),
    ),
    Column(
        "close_date",
        "date",
        "When it closed.",
        synonyms=("date closed", "closed date"),
        fallbacks=("closure date", "closing date", "date of closure"),
    ),
    Column("status", "text", "Open, reopened or closed.", synonyms=("claim status",)),
    Column("alae_paid", "money", "Paid ALAE.", synonyms=("paid alae",), blank_is_zero=True),
    Column("alae_reserve", "money", "ALAE reserves outstanding.", blank_is_zero=True),
    Column("recoveries", "money", "Salvage and subrogation received.", blank_is_zero=True),
    LINE,
    STATE,
    POLICY_LIMIT,
    DEDUCTIBLE,
    Column("medical_only", "boolean", "True for a medical-only claim.", synonyms=("med only",)),
    Column("injury_type", "text", "Kind of injury."),
    Column("catastrophe_code", "text", "Catastrophe number.", synonyms=("cat code",)),
)
_CLAIM_RULES = (
    Rule(
        "parts_disagree",
        "claim_id",
        pl.col("__off_total").is_not_null(),
        "has a total that its parts do not add up to. The parts are used. Correct the row",
        "warn",
    ),
    _before("reported_before_accident", "report_date", "accident_date"),
    _before("closed_before_accident", "close_date", "accident_date"),
    NO_POLICY,
    Rule(
        "policy_blank",
        "policy_id",
        pl.col("__policy_found").is_null(),
        "is blank, so the claim is in triangles but in no mod, Table M or rating data. Fill it in",
        "warn",
    ),
    Rule(
        "outside_term",
        "accident_date",
        pl.col("__policy_found") & pl.col("policy_effective_date").is_null(),
        "is in no term of its policy's cover for that line. Add the term or correct the claim",
        "warn",
    ),
    Rule(
        "cover_unclear",
        "claim_id",
        pl.col("__cover_unclear"),
        "fits several coverages of its policy, which differ. Give its line, state or limit",
        "warn",
    ),
    Rule(
        "closed_with_reserve",
        "claim_id",
        pl.col("__closed_with_reserve"),
        "has closed but has a case reserve, which is counted. Clear it, or mark it reopened",
        "warn",
    ),
    Rule(
        "claim_number_reused",
        "claim_id",
        pl.col("__number_reused"),
        "was listed before this accident, with an earlier one, which it replaces. If they are two "
        "claims, give each its own number",
        "warn",
    ),
    Rule(
        "reserve_overdrawn",
        "claim_id",
        pl.col("__reserve_overdrawn"),
        "has a claimant or line with a case reserve below zero, so another's is counted too high. "
        "If a name was corrected, give the claim's rows one name",
        "warn",
    ),
    Rule(
        "claimant_replaced",
        "claim_id",
        pl.col("__claimant_replaced"),
        "has a new claimant who is paid less than the one before, and replaces them. If they are "
        "two people, keep the first on the later loss runs",
        "warn",
    ),
    Rule(
        "injury_type_unknown",
        "injury_type",
        pl.col("__injury_type_unknown"),
        "is not understood, so the claim is not taken as medical-only. If it is, write that",
        "warn",
    ),
    Rule(
        "status_unknown",
        "status",
        pl.col("__status_unknown"),
        "is not understood, so close_date and the reserve decide. Use open, reopened or closed",
        "warn",
    ),
)

_ADDED = (
    Column("policy_effective_date", "date", "Start of the policy term that covers the claim."),
    Column("risk_id", "text", "The insured."),
    Column("cover_line", "text", "The line of that cover. Blank if it is not known."),
    Column("cover_state", "text", "Likewise, its state."),
    Column("feature_index", "integer", "Numbers a claim's claimants and coverages, from 1."),
)

CLAIMS = Table(
    "claims",
    "A loss run: one row for each claim, or each claimant and line of it, at each valuation.",
    (
        *_CLAIM,
        replace(VALUATION_DATE, required=True),
        replace(PAID, required=True),
        *_CLAIM_DETAILS,
    ),
    key=("claim_id", "valuation_date", "claimant", "line"),
    key_advice=". If they are coverages of one claim, read that column as line under `columns`",
    rules=(
        _before("valued_before_accident", "valuation_date", "accident_date"),
        Rule(
            "open_claim_vanished",
            "claim_id",
            pl.col("__vanished"),
            "is open here but not on the latest loss run, so it is carried forward. Add its row",
            "warn",
        ),
        Rule(
            "features_merged",
            "claim_id",
            pl.col("__merged"),
            "has fewer rows than before, but as much paid. Its earlier claimants or lines are "
            "carried forward, so they may count twice. List it in the same way on every loss run",
            "warn",
        ),
        Rule("negative_paid", "paid", pl.col("paid") < 0, "is below 0 to date. Check it", "warn"),
        Rule(
            "negative_case_reserve",
            "case_reserve",
            pl.col("case_reserve") < 0,
            "is below 0. Check it",
            "warn",
        ),
        *_CLAIM_RULES,
    ),
    money=("paid",),
    added=_ADDED,
    parted_by="claim_id",
)

CLAIM_TRANSACTIONS = Table(
    "claim_transactions",
    "One row for each payment or reserve change. Amounts are changes, unless settings say not.",
    (
        *_CLAIM,
        Column(
            "transaction_date",
            "date",
            "When the amounts were booked.",
            required=True,
            synonyms=("payment date", "trans date"),
            fallbacks=(
                *("txn date", "tran date", "date of transaction", "date paid", "paid date"),
                *("pay date", "date of payment", "check date", "booking date", "posting date"),
            ),
        ),
        replace(PAID, doc="The payment.", required=True, blank_is_zero=True),
        *_CLAIM_DETAILS,
    ),
    rules=(_before("booked_before_accident", "transaction_date", "accident_date"), *_CLAIM_RULES),
    money=("paid",),
    added=_ADDED,
    parted_by="claim_id",
)

PREMIUMS = result(
    "premiums",
    "Written, earned and unearned premium and exposure by calendar period, from policies.",
    Column("period", "date", "First day of the calendar period."),
    Column("period_end", "date", "Its last day, or as_of if that is sooner."),
    Column("written_premium", "money", "Written in the period, net of returns."),
    Column("earned_premium", "money", "Earned in the period, day by day."),
    Column("unearned_premium", "money", "Unearned at the end of the period, or at as_of."),
    Column("written_exposure", "number", "Exposure written in the period."),
    Column("earned_exposure", "number", "Exposure earned in the period."),
    Column("unearned_exposure", "number", "Exposure unearned at the end of the period."),
    key=("period",),
    read=("written_premium", "earned_premium"),
)


INPUTS = (POLICIES, CLAIMS, CLAIM_TRANSACTIONS)
RESULTS = (PREMIUMS,)
