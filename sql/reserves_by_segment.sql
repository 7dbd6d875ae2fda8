-- Selected reserves totalled by segment. Origins with no estimate are counted, not added.
-- origins_without_estimate: Origins left out of ultimate, ibnr and unpaid. See their flags.
-- ultimate: The selected ultimate loss.
CREATE VIEW reserves_by_segment AS
SELECT
    $segments(selected_reserves)
    sum(earned_premium) AS earned_premium,
    sum(paid) AS paid,
    sum(reported) AS reported,
    sum(ultimate) AS ultimate,
    sum(ibnr) AS ibnr,
    sum(unpaid) AS unpaid,
    count(*) - count(ultimate) AS origins_without_estimate,
    nullif(array_to_string(list_sort(list_distinct(flatten(list(string_split(flags, '; '))))), '; '), '') AS flags
FROM selected_reserves
GROUP BY ALL
ORDER BY ALL;
