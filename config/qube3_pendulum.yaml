# A Qube-Servo 3 that balances its pendulum. This has not yet met a board: follow
# docs/pendulum.md. docs/settings.md lists every setting. Units are SI, and angles are in radians.
format_version: 1
plant: quanser
sample_time: 0.005

signals:
  inputs: [voltage]
  input_units: [V]
  outputs: [arm, pendulum]
  output_units: [rad, rad]
  uncontrolled: [pendulum]

quanser:
  board_type: qube_servo3_usb
  # Switches the board's own compensations off, so that ddeso learns the dead zone and cancels it.
  options: deadband_compensation=0;pwm_en=0;min_diode_compensation=0;max_diode_compensation=0
  analog_channels: [0]
  analog_signs: [1]
  encoder_channels: [0, 1]    # both count from where they are at the start
  encoder_signs: [1, -1]
  counts_per_turn: [2048]
  output_encoders: [0, 1]
  wrapped_encoders: [1]
  output_offsets: [0, 3.141592653589793]    # it starts hanging, and upright is zero

guard:
  input_limits: [-10, 10]     # the range that the vendor recommends
  output_limits: [[-2, -0.4], [2, 0.4]]
  engage_within: [0.5, 0.1]   # nothing moves until you have lifted it
  speed_limit: 60
  stall_input: 3.75           # the motor's rated 0.5 A, through 7.5 ohm
  heat_time: 3.5              # allows a stall at 5 V for 3 s, as the board's own protection does
  speed_per_volt: 23.7        # 1 / 0.0422 V s/rad
  frozen_input: 2             # well past the amplifier's dead zone of 0.65 V

stabiliser:                   # the vendor's LQR, which holds it up while it is measured
  kp: [[-2.24, 45.8]]
  kd: [[-1.80, 4.08]]

controller:
  output_limits: [[-2, -0.15], [2, 0.15]]

reference:
  kind: square
  amplitude: 0.35
  period: 8
