name: Array drive motor
description: >
  A direct-drive motor with back emf, cogging and dry friction: torque = torque_constant·(voltage - back_emf·rate)
  + cogging·sin(poles·angle) - friction. The shaft truly sticks. Use any consistent units.
parameters:
  torque_constant: {value: 1, description: torque for each volt}
  back_emf: {value: 0, description: volts for each rad/s}
  cogging: {value: 0, description: amplitude of the cogging torque}
  poles: {value: 1, description: cycles of cogging in one turn}
  coulomb: {value: 0, description: dry friction while the shaft turns}
  breakaway: {value: coulomb, description: friction to overcome from rest}
inputs:
  voltage: {unit: V}
  angle: {unit: rad, description: of the shaft}
  rate: {unit: rad/s, description: of the shaft}
outputs: {torque: total}
blocks:
  emf: {type: gain, k: back_emf}
  winding: {type: sum, signs: "+-"}
  motor: {type: gain, k: torque_constant}
  detent: {type: formula, inputs: [angle], y: cogging * sin(poles * angle)}
  friction: {type: dry_friction, coulomb: coulomb, breakaway: breakaway}
  total: {type: sum, signs: "++-"}
wires:
  - voltage -> winding.u1
  - rate -> emf -> winding.u2
  - winding -> motor -> total.u1
  - angle -> detent -> total.u2
  - rate -> friction -> total.u3
