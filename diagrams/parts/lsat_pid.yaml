loopwright: 1
name: lsat_pid
description: >-
  The PID controller of LSAT's roll loop, with an ideal derivative. Its gains follow from the three ratios of
  de Lafontaine, CRC Report 1372 (1984), and from the loop that it is in.

parameters:
  inertia: {value: 9875, unit: kg*m^2, description: roll inertia I, source: Appendix 1}
  filter_frequency: {value: 0.25, unit: rad/s, description: corner of the loop's filter, source: Appendix 1}
  wheel_frequency: {value: 0.1 + 1 / 220, unit: rad/s, description: corner of the wheel, source: Eq. 8}
  gain_ratio: {value: 3.770e-3, description: "the report's K_P″, in 1/s²", source: Appendix 1}
  derivative_ratio: {value: 2.807, description: "the report's K_D*", source: Appendix 1}
  integral_ratio: {value: 7.386e-3, description: "the report's K_I*, in 1/s²", source: Appendix 1}
  integral_limit: {value: inf, unit: N*m, description: greatest integral term}
  sigma: {value: filter_frequency + wheel_frequency, description: sum of the two corners, source: Eq. 8}
  kp: {value: gain_ratio * inertia * sigma / filter_frequency, description: proportional gain, source: Eq. 32}
  kd: {value: derivative_ratio * kp / sigma, description: derivative gain, source: Eq. 16}
  ki: {value: integral_ratio * kp / sigma, description: integral gain, source: Eq. 16}

inputs: {error: {description: filtered attitude error, unit: rad}}
outputs: {torque: {signal: pid, unit: N·m, description: torque command}}

blocks:
  pid: {type: pid, kp: kp, ki: ki, kd: kd, integral_limit: integral_limit}

wires:
  - error -> pid
