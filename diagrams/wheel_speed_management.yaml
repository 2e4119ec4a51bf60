loopwright: 1
name: Wheel speed management
description: >
  Three-axis control by four wheels, whose speeds friction drives apart unless a manager holds them to the least that
  store their momentum (Goodzeit and Linder, US 5,058,835, Fig. 2).
parameters:
  pyramid: {value: "[[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]]", description: four wheels in a symmetric pyramid}
  three_plus_skew: {value: "[[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]]", description: a wheel on each axis and one skewed equally to all, source: Fig. 1}
  axes: {value: three_plus_skew, description: spin axis of each wheel; any number of rows}
  managed: {value: 1, description: 1 turns the speed manager on}
  projected: {value: 0, description: 1 projects the manager's torque on the null space; 0 is the patent's law}
  threshold: {value: inf, unit: rad/s, description: speed at which the prior art shuts a wheel off}
  working: {value: 1, description: "from `failure_time` on, 1 for each wheel that works and 0 for one that has failed"}
  failure_time: {value: 0, unit: s, description: when the wheels that are not `working` fail}
  inertia: {value: [[1500, 40, -25], [40, 2200, 30], [-25, 30, 1900]], unit: kg*m^2, description: inertia of the spacecraft, assumed: true}
  wheel_inertia: {value: 0.1, unit: kg*m^2, description: inertia of a rotor, assumed: true}
  max_torque: {value: 0.3, unit: N*m, description: greatest torque of a wheel, assumed: true}
  coulomb: {value: 0.002, unit: N*m, description: dry friction of a wheel, assumed: true}
  drag_time: {value: 5000, unit: s, description: time constant of a wheel's viscous drag, assumed: true}
  initial_speed: {value: 0, unit: rad/s, description: speed of each wheel at the start}
  orbit_rate: {value: 2 * pi / 5930, unit: rad/s, description: rate of a low orbit, assumed: true}
  cyclic_torque: {value: [0.002, 0.003, 0.0015], unit: N*m, description: disturbance that comes once an orbit, assumed: true}
  steady_torque: {value: [0.0001, -0.0002, 0.0001], unit: N*m, description: mean disturbance, assumed: true}
  crossover: {value: 0.2, unit: rad/s, description: crossover frequency of the attitude loop, assumed: true}
  period: {value: 0.5, unit: s, description: sample period, assumed: true}
subsystems:
  wheel_array: wheel_array.yaml
  speed_manager: wheel_speed_manager.yaml
blocks:
  controller:
    type: pid
    description: The gains give about `crossover` on each axis.
    kp: -0.3 * crossover**2 * diag(inertia)
    ki: -0.025 * crossover**3 * diag(inertia)
    kd: -0.96 * crossover * diag(inertia)
    period: period
  wheels:
    type: wheel_array
    axes: axes
    inertia: wheel_inertia
    max_torque: max_torque
    coulomb: coulomb
    time_constant: drag_time
    initial_speed: initial_speed
  manager: {type: speed_manager, axes: axes, inertia: wheel_inertia, crossover: managed * crossover, period: period, projected: projected}
  shutoff: {type: wheel_shutoff, threshold: threshold}
  health: {type: step, time: failure_time, initial: 1, final: working}
  enabled: {type: product}
  disturbance: {type: sine, amplitude: cyclic_torque, frequency: orbit_rate, phase: [0, 2, 4], offset: steady_torque}
  torque: {type: sum}
  craft: {type: rigid_body, inertia: inertia}
wires:
  - craft.angles -> controller -> wheels.command
  - wheels.torque -> torque.u1
  - disturbance -> torque.u2
  - torque -> craft.torque
  - wheels.momentum -> craft.wheel_momentum
  - wheels.speed -> manager.speed
  - manager.torque -> wheels.correction
  - wheels.speed -> shutoff -> enabled.u1
  - health -> enabled.u2
  - enabled -> wheels.enabled
  - enabled -> manager.enabled
simulation: {stop: 10000, every: 1, record: [wheels.speed, manager.error, craft.angles]}
scenarios:
  unmanaged: {description: No speed management (Fig. 4 and 6)., managed: 0}
  shutoff: {description: "The prior art: a wheel that reaches a threshold is shut off until friction stops it.", managed: 0, threshold: 40}
  patent: {description: The patent's law (Fig. 5 and 7)., managed: 1, projected: 0}
  projected: {description: The patent's law with its torque projected on the null space., managed: 1, projected: 1}
  pyramid: {description: The patent's law on a symmetric pyramid., axes: pyramid}
  pyramid_unmanaged: {description: A symmetric pyramid with no speed management., axes: pyramid, managed: 0}
  failed_wheel:
    description: The first of six wheels fails, and the other five are still managed.
    axes: [[2, 0, 1], [1, 1.73, 1], [-1, 1.73, 1], [-2, 0, 1], [-1, -1.73, 1], [1, -1.73, 1]]
    projected: 1
    working: [0, 1, 1, 1, 1, 1]
    failure_time: 4000
  null_motion:
    description: Frictionless wheels start with speeds that store no net momentum, and nothing else disturbs the craft.
    initial_speed: [1, 1, 1, -sqrt(3)]
    coulomb: 0
    drag_time: inf
    cyclic_torque: 0
    steady_torque: 0
    simulation: {stop: 300, every: 0.5, record: [wheels.speed, manager.torque, craft.angles]}
