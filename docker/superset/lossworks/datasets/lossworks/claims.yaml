table_name: claims
schema: reporting
uuid: c422ff09-e4cb-53d1-9ffd-2cfb2ab7ecb1
database_uuid: e0607b52-1fad-593a-9908-67abf64e2cc4
version: 1.0.0
columns:
- column_name: segment
  verbose_name: Segment
  type: VARCHAR
metrics:
- metric_name: Paid
  expression: SUM(paid)
  d3format: ',.0f'
- metric_name: Case reserve
  expression: SUM(case_reserve)
  d3format: ',.0f'
