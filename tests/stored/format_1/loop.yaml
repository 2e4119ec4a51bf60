loopwright: 1
name: Stored loop
description: Every section of format 1. This file and its result must never be edited.
parameters:
  rate: {value: 0.5 Hz, unit: rad/s, description: corner of the plant, source: a guess, assumed: true}
  gain: 2 * rate / pi
  method: {value: zoh, choices: [zoh, tustin]}
subsystems:
  plant:
    parameters: {corner: 1}
    inputs: {u: {width: 1, unit: V}, load: {default: 0}}
    outputs: {speed: {signal: lag, unit: rad/s}}
    blocks:
      net: {type: sum, signs: "+-"}
      lag: {type: transfer_function, num: [corner], den: [1, corner]}
    wires: [u -> net.u1, load -> net.u2, net -> lag]
blocks:
  command: {type: step, time: 100 ms, final: 60 rpm}
  jitter: {type: noise, std: [0.01, 0.02], period: 0.1}
  error: {type: sum, signs: "+--"}
  control: {type: pid, kp: gain, ki: gain * rate, period: 0.1, discretize: method, upper: 9}
  motor: {type: plant, corner: rate}
  late: {type: delay, time: 0.03}
  turns:
    type: ode
    inputs: [w]
    states: {angle: 0}
    derivatives: {angle: w}
    events: [{when: angle - 2 * pi, direction: rising, set: {angle: 0}, name: turns once}]
wires:
  - command -> error.u1
  - error -> control -> motor -> late -> error.u2
  - jitter[1] -> error.u3
  - motor -> turns
units: {command: rad/s}
simulation: {stop: 3, every: 0.25, record: [motor, jitter, turns.angle], rtol: 1e-10, atol: 1e-12, seed: 7}
analysis: {at: error}
scenarios:
  gentle: {description: Half the gain., gain: 1, simulation: {stop: 6}}
checks:
  - {name: settles, scenario: gentle, measure: {quantity: final, signal: motor}, unit: rpm, expect: 60, tolerance: 1%}
  - {name: stable, measure: stable, expect: true}
sweep: {vary: {gain: [1, 2]}, measures: {top: peak(motor)}}
layout: {below: [late]}
