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
      edge_error: [2.3996794544456955e-14, 2.3039009331575092e-14]
      input_range: [-0.988242692350461, 0.9900638892587672]
      estimate_noise: [6.090060968281021e-15]
      change_noise: [4.152334205642649e-15]
      rest_tolerance: [3.995753301591263e-05]
      phi: [0.6243468145426568]
      visible: [1.0]
      gain_l_u: [5.550645609748966e-17, -1.0]
      gain_l_y: [-1.5999999999999945, 1.9999999999999913]
      gain_offset: [1.687538997430238e-14]
      slow_gain_l_u: [-1.6119718014628329e-16, -0.3030636046438686, -0.3938727907122627, -0.3030636046438684]
      slow_gain_l_y: [-0.4849017674301851, -0.024069255851882815, 0.30284381399433236, 0.6061272092877322]
      slow_gain_offset: [1.687538997430238e-14]
      absolute_p1: [2.424337420456844e-16, 0.12434681454265224]
      absolute_p2: [0.19895490326824056, 0.5513063709146988]
      absolute_gamma: [0.5000000000000043]
      absolute_offset: [-1.0512424264419451e-14]
      p1: [0.0, 5.233866467799226e-16, 9.519907032422779e-16, 2.0659999214996945e-15]
      p2: [-0.8000000000000003, 1.8000000000000003, -1.4399999999999968, 2.439999999999997]
      gamma: [0.5000000000000047, -0.0, 0.9000000000000085, 0.5000000000000038]
      checksum: "sha256:f1360e49382e3dde5e6676eb201d46a5eff47b055d03883df66cca368a3b13e7"
