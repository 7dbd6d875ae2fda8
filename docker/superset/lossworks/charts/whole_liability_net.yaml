slice_name: Whole liability, net
viz_type: big_number_total
params:
  viz_type: big_number_total
  metric: Net
  y_axis_format: ',.0f'
  header_font_size: 0.4
uuid: d799a4e9-1b72-5c49-b98a-de73bd2cca54
dataset_uuid: 93032c1a-ba33-5552-8a66-212310aff33e
version: 1.0.0
