loopwright: 1
name: goodzeit_linder_pid
description: >-
  The PID controller of US 5,025,381, Eq. 2: inertia·ω³/783 · (204 s²/ω² + 14.29 s/ω + 1)/s, with an ideal derivative.
  On a rigid body the loop crosses over near ω/4.

parameters:
  inertia: {value: 1, description: moment of inertia of the axis}
  frequency: {value: 1, unit: rad/s, description: "the design frequency, ω"}
  double_integral: {value: 0, unit: rad/s, description: "kii/ki: the frequency below which a double integral prevails"}
  ki: inertia * frequency**3 / 783

inputs: {error: {description: attitude error, unit: rad}}
outputs: {torque: {signal: pid, description: torque command}}

blocks:
  pid: {type: pid, kp: 14.29 * ki / frequency, ki: ki, kd: 204 * ki / frequency**2, kii: double_integral * ki}

wires:
  - error -> pid
