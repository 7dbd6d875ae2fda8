table_name: liabilities
schema: reporting
uuid: 93032c1a-ba33-5552-8a66-212310aff33e
database_uuid: e0607b52-1fad-593a-9908-67abf64e2cc4
version: 1.0.0
columns:
- column_name: segment
  verbose_name: Segment
  type: VARCHAR
- column_name: component
  verbose_name: Component
  type: VARCHAR
metrics:
- metric_name: Gross
  expression: SUM(gross)
  d3format: ',.0f'
- metric_name: Net
  expression: SUM(net)
  d3format: ',.0f'
