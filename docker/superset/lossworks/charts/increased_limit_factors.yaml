slice_name: Increased limit factors
viz_type: echarts_timeseries_line
params:
  viz_type: echarts_timeseries_line
  x_axis: policy_limit
  metrics:
  - ILF
  groupby:
  - segment
  markerEnabled: true
  show_legend: true
uuid: 7268d5cd-7605-5d8e-822f-afcffcad8557
dataset_uuid: 12f73398-4541-5da1-bd01-babda2693953
version: 1.0.0
