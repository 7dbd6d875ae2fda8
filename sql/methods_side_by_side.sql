-- Each method's total for each segment and measure. A total is NULL if any origin's is.
-- origins_without_estimate: Origins for which the method gave no estimate.
CREATE VIEW methods_side_by_side AS
SELECT
    $segments(reserve_estimates)
    measure,
    method,
    sum(latest) AS latest,
    CASE WHEN count(ultimate) = count(*) THEN sum(ultimate) END AS ultimate,
    CASE WHEN count(ibnr) = count(*) THEN sum(ibnr) END AS ibnr,
    CASE WHEN count(unpaid) = count(*) THEN sum(unpaid) END AS unpaid,
    count(*) - count(ultimate) AS origins_without_estimate
FROM reserve_estimates
GROUP BY ALL
ORDER BY ALL;
