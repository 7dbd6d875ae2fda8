-- The selected curve's increased limit factors. They are not for summing.
SELECT $as_of, $keys(increased_limit_factors), policy_limit, model, ilf, ilf_low, ilf_high, flags
FROM main.increased_limit_factors
WHERE selected
