table_name: reserves_by_close
schema: reporting
uuid: cd80ba55-30c3-511e-be1e-0b0ca23eabf3
database_uuid: e0607b52-1fad-593a-9908-67abf64e2cc4
version: 1.0.0
columns:
- column_name: as_of
  verbose_name: As of
  type: DATE
  is_dttm: true
- column_name: segment
  verbose_name: Segment
  type: VARCHAR
metrics:
- metric_name: Unpaid
  expression: SUM(unpaid)
  d3format: ',.0f'
- metric_name: Ultimate
  expression: SUM(ultimate)
  d3format: ',.0f'
