"""Pictures for the page on the LSAT roll loop."""

import loopwright as lw
from loopwright.plots import plot


def figures():
    roll, windup = lw.load("lsat_roll"), lw.load("lsat_windup")
    yield "lsat-roll.svg", roll
    yield "lsat-margins.png", roll.margins()
    yield "lsat-map.png", roll.stability_map("delay", "damping", (0, 0.5), (1e-5, 1e-2), log=(False, True))
    runs = {"integrator free": windup.simulate(1200), "integrator limited": windup.scenario("limited").simulate(1200)}
    yield "lsat-windup.png", plot(runs, signals=["body.angle", "wheel.torque"], units="deg", events=False, title="")
