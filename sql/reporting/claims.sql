-- Each claim feature once, as it stands at as_of.
-- reported: Paid plus case reserves.
SELECT $as_of, $keys(claim_features), claim_id, feature_index, policy_id, risk_id, state,
    origin, accident_date, report_date, close_date, is_open, catastrophe_code,
    paid, case_reserve, paid + case_reserve AS reported, alae_paid, alae_reserve, recoveries
FROM main.claim_features
