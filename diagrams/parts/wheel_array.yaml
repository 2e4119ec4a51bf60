loopwright: 1
name: Wheel array
description: Any number of reaction wheels on any axes, which share a three-axis torque among those that work.
parameters:
  axes: {value: [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]], description: "spin axis of each wheel in body axes, a row of 3 numbers for each; only its direction counts"}
  inertia: {value: 0.1, unit: kg*m^2, description: inertia of a rotor; like the rest it is one value or one for each wheel}
  max_torque: {value: inf, unit: N*m, description: greatest motor torque}
  max_speed: {value: inf, unit: rad/s, description: speed that is never passed}
  time_constant: {value: inf, unit: s, description: time constant of viscous drag}
  coulomb: {value: 0, unit: N*m, description: dry friction while a wheel turns}
  breakaway: {value: null, unit: N*m, description: stiction to overcome from rest; `coulomb` if not given}
  cogging: {value: 0, unit: N*m, description: amplitude of the cogging torque}
  cogging_cycles: {value: 1, description: cycles of cogging in one turn}
  initial_speed: {value: 0, unit: rad/s, description: speed at the start}
  rows: {value: "vstack([axes])", description: the axes as a matrix; a plain list is one wheel}
  A: {value: transpose(rows) / sqrt(diag(rows @ transpose(rows))), description: from wheel axes to body axes}
inputs:
  command: {description: torque wanted on the body, unit: N*m, width: 3}
  correction: {description: "added to each wheel's command, as by a speed manager", unit: N*m, default: 0}
  enabled: {description: 1 for each wheel that works and 0 for one that has failed or is off, default: 1}
  body_rate: {description: "rate of the body, if it is not negligible beside the wheels' speeds", unit: rad/s, width: 3, default: 0}
outputs:
  torque: {signal: body_torque, unit: N*m, description: torque on the body}
  momentum: {signal: stored, unit: N*m*s, description: momentum of all the wheels in body axes}
  speed: {signal: wheels.speed, unit: rad/s, description: speed of each wheel}
blocks:
  allocation: {type: wheel_allocation, axes: axes, max_torque: max_torque}
  drive: {type: sum}
  along_axes: {type: gain, k: transpose(A)}
  wheels:
    type: reaction_wheel
    inertia: inertia
    max_torque: max_torque
    max_speed: max_speed
    time_constant: time_constant
    coulomb: coulomb
    breakaway: breakaway
    cogging: cogging
    cogging_cycles: cogging_cycles
    initial_speed: initial_speed
  body_torque: {type: gain, k: A}
  stored: {type: gain, k: A}
wires:
  - command -> allocation.torque
  - allocation -> drive.u1
  - correction -> drive.u2
  - drive -> wheels.command
  - enabled -> allocation.enabled
  - enabled -> wheels.enabled
  - body_rate -> along_axes -> wheels.body_rate
  - wheels.torque -> body_torque
  - wheels.momentum -> stored
