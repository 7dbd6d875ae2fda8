-- The curves of a Lee diagram: entry ratio against the share of risks, unlimited and at each limit.
CREATE VIEW lee_diagram AS
SELECT $segments(table_m) size_group, NULL::DOUBLE AS loss_limit, share_below, entry_ratio
FROM table_m
UNION ALL BY NAME
SELECT $segments(table_l) size_group, loss_limit, share_below, entry_ratio
FROM table_l;
