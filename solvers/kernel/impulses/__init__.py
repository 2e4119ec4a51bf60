"""Impulses, which come of jumps into ideal derivatives: `jumps` finds them, and `pulses` works out their effect.

This part of the kernel is compiled on its own, the first time that a diagram needs it. Its entry points are
`jumps.note_inputs` and `jumps.give_impulses`, which have the signature of a routine.
"""
