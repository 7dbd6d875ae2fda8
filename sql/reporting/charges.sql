-- Table M, by size group and entry ratio. Charges are not for summing.
SELECT $as_of, $keys(table_m), size_group, entry_ratio, charge, savings, flags
FROM main.table_m
