slice_name: Needs attention
viz_type: table
params:
  viz_type: table
  query_mode: raw
  all_columns:
  - severity
  - message
  row_limit: 100
uuid: 31d03590-736d-5222-a785-b1aaefd07b00
dataset_uuid: 12716dd2-4070-51ea-9746-10ca18713d53
version: 1.0.0
