table_name: findings
schema: reporting
uuid: 12716dd2-4070-51ea-9746-10ca18713d53
database_uuid: e0607b52-1fad-593a-9908-67abf64e2cc4
version: 1.0.0
columns:
- column_name: severity
  verbose_name: Severity
  type: VARCHAR
- column_name: message
  verbose_name: Message
  type: VARCHAR
metrics: []
