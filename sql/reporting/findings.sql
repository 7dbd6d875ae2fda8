-- What needs attention. The amounts at stake may overlap.
-- segment: The segment's values, joined by ' / '; or the plan or model.
SELECT $as_of, severity, step, segment, amount, message
FROM main.findings
WHERE severity <> 'note'
