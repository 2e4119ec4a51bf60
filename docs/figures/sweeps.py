"""The picture of docs/sweeps.md."""

import loopwright as lw


def figures():
    vary = {"body.inertia": "normal(10%)", "delay": "uniform(0, 300 ms)"}
    measures = {
        "overshoot": {"quantity": "overshoot", "signal": "body.angle", "at_most": 32},
        "momentum": "peak(wheel.momentum)",
        "rise time": "rise_time(body.angle)",
    }
    roll = lw.load("lsat_roll")
    outcome = roll.sweep(vary, measures, samples=128, sampling="sobol", envelopes="body.angle")
    yield "sweep.png", outcome.plot(units="deg")
