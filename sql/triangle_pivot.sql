-- Each measure as a triangle: origins down, and ages in months across, up to as_of.
-- needs: triangles
-- measure: The column of triangles.
CREATE VIEW triangle_pivot AS
SELECT $segments(triangles) __measure AS measure, origin, $ages
FROM (
    UNPIVOT triangles
    ON COLUMNS('^(paid|reported|case_reserve|(reported|closed|open)_count|alae_(paid|reported)|recoveries)$')
    INTO NAME __measure VALUE __amount
)
WHERE origin + to_months(age::INTEGER - 1) <= (SELECT as_of FROM runs WHERE published)
GROUP BY ALL
ORDER BY ALL;
