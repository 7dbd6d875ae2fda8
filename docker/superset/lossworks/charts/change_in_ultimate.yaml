slice_name: Change in ultimate
viz_type: table
params:
  viz_type: table
  query_mode: aggregate
  groupby:
  - segment
  metrics:
  - New accidents
  - Experience
  - Assumptions
  - Overrides
  show_totals: true
  show_cell_bars: false
  row_limit: 1000
uuid: 783ac809-6a62-5e94-99ce-3cd058c0b9be
dataset_uuid: 0e15fafa-ec62-59ad-9b7b-a6a59c1dec69
version: 1.0.0
