# A plate with three heated zones, and an agent for each.
sample_time: 2.0
plant: python
python: {board: "plant_sim.gallery:HeatedPlate", arguments: {size: 3}}
signals:
  inputs: [p1, p2, p3]
  outputs: [t1, t2, t3]
  input_units: ["%", "%", "%"]
  output_units: [degC, degC, degC]
guard: {input_limits: [0, 100], output_limits: [0, 150]}
reference: {kind: square, offset: 60, amplitude: [4, 2, -3], period: 1000}
agents:
  left: {inputs: [p1], outputs: [t1]}
  middle: {inputs: [p2], outputs: [t2]}
  right: {inputs: [p3], outputs: [t3]}
