dashboard_title: Lossworks
slug: lossworks
published: true
uuid: d3361881-a723-531f-b1cb-82cfab417eca
version: 1.0.0
metadata:
  color_scheme: supersetColors
position:
  DASHBOARD_VERSION_KEY: v2
  ROOT_ID:
    id: ROOT_ID
    type: ROOT
    children:
    - GRID_ID
  GRID_ID:
    id: GRID_ID
    type: GRID
    children:
    - ROW-0
    - ROW-1
    - ROW-2
    - ROW-3
  ROW-0:
    id: ROW-0
    type: ROW
    children:
    - CHART-1
    - CHART-2
    - CHART-3
    - CHART-4
    meta:
      background: BACKGROUND_TRANSPARENT
  CHART-1:
    id: CHART-1
    type: CHART
    children: []
    meta:
      chartId: 1
      uuid: 9105a5d6-99fc-519e-88a7-fa0c3aba8e5b
      width: 3
      height: 18
  CHART-2:
    id: CHART-2
    type: CHART
    children: []
    meta:
      chartId: 2
      uuid: d799a4e9-1b72-5c49-b98a-de73bd2cca54
      width: 3
      height: 18
  CHART-3:
    id: CHART-3
    type: CHART
    children: []
    meta:
      chartId: 3
      uuid: 513e8450-058e-5923-b4a9-9cfd4a621a45
      width: 3
      height: 18
  CHART-4:
    id: CHART-4
    type: CHART
    children: []
    meta:
      chartId: 4
      uuid: f31bea97-e083-5cad-bf7f-6a4d4f5be612
      width: 3
      height: 18
  ROW-1:
    id: ROW-1
    type: ROW
    children:
    - CHART-5
    - CHART-6
    meta:
      background: BACKGROUND_TRANSPARENT
  CHART-5:
    id: CHART-5
    type: CHART
    children: []
    meta:
      chartId: 5
      uuid: 61bc7f09-c3b9-584b-98a1-d337b6168569
      width: 6
      height: 32
  CHART-6:
    id: CHART-6
    type: CHART
    children: []
    meta:
      chartId: 6
      uuid: 783ac809-6a62-5e94-99ce-3cd058c0b9be
      width: 6
      height: 32
  ROW-2:
    id: ROW-2
    type: ROW
    children:
    - CHART-7
    - CHART-8
    - CHART-9
    meta:
      background: BACKGROUND_TRANSPARENT
  CHART-7:
    id: CHART-7
    type: CHART
    children: []
    meta:
      chartId: 7
      uuid: cf26ee7c-083e-5602-8f52-3916a3104400
      width: 4
      height: 42
  CHART-8:
    id: CHART-8
    type: CHART
    children: []
    meta:
      chartId: 8
      uuid: 7268d5cd-7605-5d8e-822f-afcffcad8557
      width: 4
      height: 42
  CHART-9:
    id: CHART-9
    type: CHART
    children: []
    meta:
      chartId: 9
      uuid: df56561d-fa90-5360-9105-8976e65e98be
      width: 4
      height: 42
  ROW-3:
    id: ROW-3
    type: ROW
    children:
    - CHART-10
    meta:
      background: BACKGROUND_TRANSPARENT
  CHART-10:
    id: CHART-10
    type: CHART
    children: []
    meta:
      chartId: 10
      uuid: 31d03590-736d-5222-a785-b1aaefd07b00
      width: 12
      height: 40
