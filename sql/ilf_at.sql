-- FROM ilf_at(750000): each ILF at any limit, linear between priced limits. NULL outside them.
CREATE MACRO ilf_at(at_limit) AS TABLE
SELECT
    $segments(increased_limit_factors) model, at_limit AS policy_limit,
    CASE
        WHEN __high = __low THEN __below
        ELSE __below + (__above - __below) * (at_limit - __low) / (__high - __low)
    END AS ilf,
    flags
FROM (
    SELECT
        $segments(increased_limit_factors) model,
        max(policy_limit) FILTER (policy_limit <= at_limit) AS __low,
        min(policy_limit) FILTER (policy_limit >= at_limit) AS __high,
        arg_max_null(ilf, policy_limit) FILTER (policy_limit <= at_limit) AS __below,
        arg_min_null(ilf, policy_limit) FILTER (policy_limit >= at_limit) AS __above,
        arg_min_null(flags, policy_limit) FILTER (policy_limit >= at_limit) AS flags
    FROM increased_limit_factors
    GROUP BY ALL
)
ORDER BY ALL;
