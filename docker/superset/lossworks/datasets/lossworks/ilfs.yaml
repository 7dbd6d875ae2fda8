table_name: ilfs
schema: reporting
uuid: 12f73398-4541-5da1-bd01-babda2693953
database_uuid: e0607b52-1fad-593a-9908-67abf64e2cc4
version: 1.0.0
columns:
- column_name: segment
  verbose_name: Segment
  type: VARCHAR
- column_name: policy_limit
  verbose_name: Policy limit
  type: DOUBLE
metrics:
- metric_name: ILF
  expression: MAX(ilf)
  d3format: ',.2f'
