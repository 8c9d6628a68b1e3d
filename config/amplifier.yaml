# The paper's amplifier study, simulated at 400 kHz. The plant, record, limits and noise are those
# of Lazar and Verheijen's iSPC example (2022). docs/settings.md lists every setting.
format_version: 1
sample_time: 2.5e-6
duration: 2e-3
seed: 0

signals:
  inputs: [duty1, duty2]
  outputs: [current]
  output_units: [A]

simulator:
  model: amplifier
  delay: false
  noise: 0.05
  schedule:                   # the first stage loses 0.2 of its duty cycle for 0.4 ms
    - {time: 0.6e-3, offset: [-0.2, 0]}
    - {time: 1.0e-3, offset: [0, 0]}

guard:
  input_limits: [0, 1]

excitation:
  segments:
    - {kind: binary, levels: [0, 0.8], samples: 427}

identification:
  past: 12
  horizon: 15
  observer_window: 12

controller:
  output_weight: 10
  move_weight: 0.1
  compensation: paper

reference:
  kind: step
  amplitude: 5
