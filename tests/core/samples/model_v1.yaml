# A ddeso model. Matrices are stored row by row. Do not edit it: the checksum covers every value.
/**:
  ros__parameters:
    ddeso_model:
      format_version: 1
      origin: ["first-order lag"]
      sample_time: 0.01
      input_names: ["voltage"]
      input_units: ["V"]
      output_names: ["angle"]
      output_units: ["rad"]
      names_from_plant: true
      past: 2
      horizon: 2
      observer_window: 2
      regularisation: 1.0e-16
      actuator: [-0.10000000000002401, 0.1999999999999848, 1.0, 1.0]
      edge_error: [2.401629186272375e-14, 2.3057728436663434e-14]
      input_range: [-0.988242692350461, 0.9900638892587672]
      estimate_noise: [5.32369703410459e-15]
      change_noise: [4.094466432569277e-15]
      rest_tolerance: [3.995753301591263e-05]
      phi: [0.6243468145507882]
      visible: [1.0]
      gain_l_u: [-3.1263876224087492e-15, -0.9999999999999973]
      gain_l_y: [-1.5999999999999783, 1.9999999999999751]
      gain_offset: [1.686635601505168e-14]
      slow_gain_l_u: [-2.2263080194955153e-16, -0.3038099254180405, -0.39238014916391956, -0.3038099254180401]
      slow_gain_l_y: [-0.4860958806688597, -0.020188387826191454, 0.2986644176589731, 0.6076198508360748]
      slow_gain_offset: [1.686635601505168e-14]
      p1: [5.567197094984081e-18, 5.353913158985608e-16, 9.631250974322461e-16, 2.0953564419263877e-15]
      p2: [-0.8000000000000003, 1.8000000000000003, -1.4399999999999968, 2.439999999999997]
      gamma: [0.5000000000000047, -0.0, 0.9000000000000085, 0.5000000000000038]
      checksum: "sha256:b2c8a04649b9de111c3bc7bb6e1b7ec79c0249fa1d9e2bfe574d0fe204ba3817"
