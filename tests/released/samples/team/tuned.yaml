# Written by `ddeso commission`.
format_version: 1
sample_time: 2.0
plant: python
agents:
  agent1:
    inputs: [p1]
    outputs: [t1]
    neighbours: [agent2]
    controller:
      move_weight: 0.0049
      damping_weight: [0.0, 0.0]
      terminal: none
      peak_sensitivity: 1.8
  agent2:
    inputs: [p2]
    outputs: [t2]
    neighbours: [agent1]
    controller:
      move_weight: 0.00044
      damping_weight: [0.0, 0.0]
      terminal: none
      peak_sensitivity: 1.8
signals:
  inputs: [p1, p2]
  outputs: [t1, t2]
  input_units: ["%", "%"]
  output_units: [degC, degC]
guard:
  input_limits: [0.0, 100.0]
  safe_input: [0.0]
  output_limits: [0.0, 150.0]
reference:
  kind: square
  amplitude: [4.0, 1.6]
  offset: [60.0]
  period: 1000.0
python:
  board: plant_sim.gallery:HeatedPlate
  arguments:
    seed: 3
    size: 2
