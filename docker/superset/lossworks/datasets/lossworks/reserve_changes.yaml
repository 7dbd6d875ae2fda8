table_name: reserve_changes
schema: reporting
uuid: 0e15fafa-ec62-59ad-9b7b-a6a59c1dec69
database_uuid: e0607b52-1fad-593a-9908-67abf64e2cc4
version: 1.0.0
columns:
- column_name: segment
  verbose_name: Segment
  type: VARCHAR
metrics:
- metric_name: New accidents
  expression: SUM(new_exposure)
  d3format: ',.0f'
- metric_name: Experience
  expression: SUM(experience)
  d3format: ',.0f'
- metric_name: Assumptions
  expression: SUM(changed_assumptions)
  d3format: ',.0f'
- metric_name: Overrides
  expression: SUM(overrides)
  d3format: ',.0f'
