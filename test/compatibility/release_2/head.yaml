name: head
positions_mm:
  - [-40.5, 0, 0]
  - [0, 40.5, 0]
  - [40.5, 0, 0]
  - [0, -40.5, 0]
sample_rate: 16000
