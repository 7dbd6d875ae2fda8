database_name: Lossworks
sqlalchemy_uri: duckdb:////project/warehouse/lossworks.duckdb?access_mode=read_only
expose_in_sqllab: true
allow_dml: false
cache_timeout: -1
extra:
  allows_virtual_table_explore: true
uuid: e0607b52-1fad-593a-9908-67abf64e2cc4
version: 1.0.0
