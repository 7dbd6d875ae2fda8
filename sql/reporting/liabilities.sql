-- The whole unpaid amount, by segment, origin and component.
-- gross: Before reinsurance.
-- ceded: The reinsurers' part. NULL if there is none.
-- net: After reinsurance.
-- gross_present_value: Gross, discounted.
SELECT $as_of, $keys(liabilities), origin, component,
    sum(unpaid) FILTER (basis = 'gross') AS gross,
    sum(unpaid) FILTER (basis = 'ceded') AS ceded,
    CASE WHEN bool_or(basis = 'net') THEN sum(unpaid) FILTER (basis = 'net') ELSE sum(unpaid) END AS net,
    sum(present_value) FILTER (basis = 'gross') AS gross_present_value
FROM main.liabilities
GROUP BY ALL
