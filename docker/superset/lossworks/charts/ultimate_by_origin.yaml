slice_name: Ultimate by origin
viz_type: echarts_timeseries_bar
params:
  viz_type: echarts_timeseries_bar
  x_axis: origin
  time_grain_sqla: P1Y
  metrics:
  - Paid
  - Case reserve
  - IBNR
  stack: Stack
  show_legend: true
uuid: cf26ee7c-083e-5602-8f52-3916a3104400
dataset_uuid: 956b4aa3-da14-5220-96e6-d642e8be270a
version: 1.0.0
