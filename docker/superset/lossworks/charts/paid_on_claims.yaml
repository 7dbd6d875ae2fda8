slice_name: Paid on claims
viz_type: big_number_total
params:
  viz_type: big_number_total
  metric: Paid
  y_axis_format: ',.0f'
  header_font_size: 0.4
uuid: f31bea97-e083-5cad-bf7f-6a4d4f5be612
dataset_uuid: c422ff09-e4cb-53d1-9ffd-2cfb2ab7ecb1
version: 1.0.0
