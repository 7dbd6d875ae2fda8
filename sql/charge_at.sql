-- FROM charge_at(1.234): Table M at any entry ratio, linear between rows. NULL past a capped table.
CREATE MACRO charge_at(at_ratio) AS TABLE
SELECT *, charge + at_ratio - 1 AS savings
FROM (
    SELECT
        $segments(table_m) size_group, at_ratio::DOUBLE AS entry_ratio,
        CASE
            WHEN __high = __low OR (__high IS NULL AND __below < 1e-9) THEN __below
            ELSE __below + (__above - __below) * (at_ratio - __low) / (__high - __low)
        END AS charge,
        flags
    FROM (
        SELECT
            $segments(table_m) size_group, flags,
            max(entry_ratio) FILTER (entry_ratio <= at_ratio) AS __low,
            min(entry_ratio) FILTER (entry_ratio >= at_ratio) AS __high,
            arg_max(charge, entry_ratio) FILTER (entry_ratio <= at_ratio) AS __below,
            arg_min(charge, entry_ratio) FILTER (entry_ratio >= at_ratio) AS __above
        FROM table_m
        GROUP BY ALL
    )
)
ORDER BY ALL;
