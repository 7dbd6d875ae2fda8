slice_name: Reserves by segment
viz_type: table
params:
  viz_type: table
  query_mode: aggregate
  groupby:
  - segment
  metrics:
  - Paid
  - Case reserve
  - IBNR
  - Ultimate
  show_totals: true
  show_cell_bars: false
  row_limit: 1000
uuid: 61bc7f09-c3b9-584b-98a1-d337b6168569
dataset_uuid: 956b4aa3-da14-5220-96e6-d642e8be270a
version: 1.0.0
