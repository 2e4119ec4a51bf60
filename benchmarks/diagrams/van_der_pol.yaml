name: Van der Pol oscillator
description: A stiff problem, x'' = mu·(1 - x²)·x' - x.
parameters: {mu: 1000}
blocks:
  force: {type: formula, inputs: [x, v], y: mu * (1 - x**2) * v - x}
  rate: {type: integrator}
  position: {type: integrator, initial: 2}
wires:
  - force -> rate -> position -> force.x
  - rate -> force.v
simulation: {stop: 2000, record: [position]}
