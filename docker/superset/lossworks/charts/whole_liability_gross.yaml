slice_name: Whole liability, gross
viz_type: big_number_total
params:
  viz_type: big_number_total
  metric: Gross
  y_axis_format: ',.0f'
  header_font_size: 0.4
uuid: 9105a5d6-99fc-519e-88a7-fa0c3aba8e5b
dataset_uuid: 93032c1a-ba33-5552-8a66-212310aff33e
version: 1.0.0
