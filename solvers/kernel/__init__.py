"""The solver's time loop: Python that Numba compiles once, for all diagrams.

It allocates nothing and raises nothing. All that it touches hangs from one `structs.Run`, so that the compiled code
needs neither Numba nor Python to run, and many runs can go on at once. Start reading at `driver.advance`.

Each term of the kernel is defined in one place:

- slot, routine, watch routine: `structs.run`
- instant, and the order of all that happens in one: `instants`
- mode, event function, rule, latch: `structs.events`
- channel, segment, the order of a discontinuity: `structs.delays`
- surface, switch, contact, gap, weight, vertex, kink: `structs.sliding`
- cycle, pile-up, chatter, dwell: `pileups`
- source, pulse, the order and the weight of an impulse: `impulses.jumps`, `impulses.pulses`
- regime, nonlinearity, extended state, level, ladder, phase, turn, stretch: `structs.exact`
- time tolerance: `clocks.time_tolerance`
- size, absolute tolerance: `accuracy.tolerances`
- group, of states that may grow again: `compiler.accuracy.regrowth`
- formula of time, centre, indicator: `accuracy.forcing`
- term size: `compiler.rounding`
- scaled error: `control.error_norm`
"""
