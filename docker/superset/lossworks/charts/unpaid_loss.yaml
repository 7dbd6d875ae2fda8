slice_name: Unpaid loss
viz_type: big_number_total
params:
  viz_type: big_number_total
  metric: Unpaid
  y_axis_format: ',.0f'
  header_font_size: 0.4
uuid: 513e8450-058e-5923-b4a9-9cfd4a621a45
dataset_uuid: 956b4aa3-da14-5220-96e6-d642e8be270a
version: 1.0.0
