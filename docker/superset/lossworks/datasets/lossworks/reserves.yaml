table_name: reserves
schema: reporting
uuid: 956b4aa3-da14-5220-96e6-d642e8be270a
database_uuid: e0607b52-1fad-593a-9908-67abf64e2cc4
version: 1.0.0
columns:
- column_name: segment
  verbose_name: Segment
  type: VARCHAR
- column_name: origin
  verbose_name: Origin
  type: DATE
  is_dttm: true
metrics:
- metric_name: Paid
  expression: SUM(paid)
  d3format: ',.0f'
- metric_name: Case reserve
  expression: SUM(case_reserve)
  d3format: ',.0f'
- metric_name: IBNR
  expression: SUM(ibnr)
  d3format: ',.0f'
- metric_name: Unpaid
  expression: SUM(unpaid)
  d3format: ',.0f'
- metric_name: Ultimate
  expression: SUM(ultimate)
  d3format: ',.0f'
