loopwright: 1
name: Pulse-width pulse-frequency modulator
description: Turns a demand into pulses of ±1 for a thruster, by a lag and a Schmitt trigger in a loop.
parameters:
  full_scale: {value: 1, description: "demand that a thruster meets by firing all the time, such as its torque"}
  gain: {value: 4.5, description: gain of the lag}
  time_constant: {value: 0.15, unit: s, description: time constant of the lag}
  on_level: {value: 0.45, description: output of the lag at which a pulse starts}
  off_level: {value: 0.15, description: output of the lag at which a pulse ends}
inputs:
  u: {description: "the demand, a scalar or a vector"}
outputs:
  y: {signal: pulses, description: "-1, 0 or 1"}
blocks:
  scale: {type: gain, k: 1 / full_scale}
  error: {type: sum, signs: "+-"}
  lag: {type: transfer_function, num: [gain], den: [time_constant, 1]}
  pulses: {type: three_level_relay, on: on_level, off: off_level}
wires:
  - u -> scale -> error.u1
  - error -> lag -> pulses -> error.u2
