name: Tiny loop
description: An integrator in a unity feedback loop.
blocks:
  command: {type: step}
  error: {type: sum, signs: "+-"}
  plant: {type: integrator}
wires:
  - command -> error.u1
  - error -> plant -> error.u2
simulation: {stop: 10, record: [plant]}
