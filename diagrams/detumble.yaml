loopwright: 1
name: Detumbling
description: >
  The torque -P·ω stops any tumble, because the kinetic energy falls at ωᵀ·P·ω (Peet, Spacecraft Dynamics and Control,
  lecture 18).
parameters:
  inertia: {value: [[120, 8, -5], [8, 180, 6], [-5, 6, 240]], unit: kg*m^2, description: inertia of the spacecraft, assumed: true}
  initial_rate: {value: [0.3, -0.4, 0.2], unit: rad/s, description: the tumble, assumed: true}
  k: {value: 0.05, unit: 1/s, description: rate at which the momentum decays, assumed: true}
  P: {value: k * inertia, unit: N*m*s, description: "the gain, any positive definite matrix"}
blocks:
  law: {type: gain, k: -P}
  craft: {type: rigid_body, inertia: inertia, initial_rate: initial_rate}
  power: {type: formula, inputs: [w], y: "dot(w, P @ w)"}
  dissipated: {type: integrator}
wires:
  - craft.rate -> law -> craft.torque
  - craft.rate -> power -> dissipated
units: {law: N*m, craft.energy: J, dissipated: J, craft.momentum: N*m*s}
simulation: {stop: 120, every: 0.2, rtol: 1e-10, atol: 1e-12, record: [craft.rate, law, craft.energy, dissipated]}
scenarios:
  any_gain: {description: A gain that has nothing to do with the inertia., P: [[20, 5, 0], [5, 8, -2], [0, -2, 12]]}
  free: {description: With no control the tumble keeps its energy and momentum., k: 0}
