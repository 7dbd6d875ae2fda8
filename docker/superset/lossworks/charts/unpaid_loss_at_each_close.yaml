slice_name: Unpaid loss at each close
viz_type: table
params:
  viz_type: table
  query_mode: aggregate
  groupby:
  - as_of
  time_grain_sqla: P1D
  metrics:
  - Unpaid
  - Ultimate
  show_cell_bars: false
uuid: df56561d-fa90-5360-9105-8976e65e98be
dataset_uuid: cd80ba55-30c3-511e-be1e-0b0ca23eabf3
version: 1.0.0
