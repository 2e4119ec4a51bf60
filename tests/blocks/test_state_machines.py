"""Blocks with modes, against plain rules applied in tiny steps, on random inputs in open and closed loops."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import loopwright as lw
from loopwright.blocks import (
    PID,
    Backlash,
    Delay,
    DryFriction,
    Gain,
    Hold,
    Integrator,
    RateLimiter,
    Saturation,
    StickSlip,
    Sum,
    TimeSeries,
    TransferFunction,
)

DT, STOP, EVERY = 2.0**-13, 6, 2.0**-5
TIMES = np.arange(STOP / DT + 1) * DT
METHODS = [{"method": "dopri5"}, {"method": "rosenbrock"}, {"method": "rk4", "step": 0.01}]


def clip(value, lower, upper):
    return lower if value < lower else upper if value > upper else value


# Each machine gives its block, then answers each input that it is sent with its output.


def rate_limiter(draw):
    rising, falling, y = draw(0.3, 4), draw(0.3, 4), draw(0, 1)
    yield RateLimiter(rising, falling, initial=y)
    while True:
        y += clip((yield y) - y, -falling * DT, rising * DT)


def backlash(draw):
    width, y = draw(0.1, 2), draw(0, 1)
    u = yield Backlash(width, y)
    while True:
        u = yield (y := clip(y, u - width / 2, u + width / 2))


def limited_integrator(draw):
    lower, upper, y = -draw(0.2, 1), draw(0.2, 1), 0.0
    yield Integrator(0, lower, upper)
    while True:
        y = clip(y + DT * (yield y), lower, upper)


def pid(draw, anti_windup="clamping"):
    kp, ki, kd, limit, most = draw(0.1, 2), draw(0.3, 4), draw(0, 1) // 0.7 / 5, draw(0.3, 2), draw(0.3, 3)
    limits = {"lower": -limit, "upper": limit, "integral_limit": most, "anti_windup": anti_windup}
    u, smoothed, integral = (yield PID(kp, ki, kd, 0.5, tracking_time=0.5, **limits)), 0.0, 0.0
    while True:
        slope = (u - smoothed) / 0.5
        y = clip(wanted := kp * u + integral + kd * slope, -limit, limit)
        push = ki * u * ((wanted - y) * u <= 0) if anti_windup == "clamping" else ki * u + (y - wanted) / 0.5
        smoothed, integral = smoothed + DT * slope, clip(integral + DT * push, -most, most)
        u = yield y


def pid_with_back_calculation(draw):
    return pid(draw, "back_calculation")


def stick_slip(draw):
    coulomb, viscous, rate = draw(0.1, 1), draw(0, 1), 0.0
    breakaway = coulomb + draw(0, 1) // 0.6 * 0.3
    shaft = lw.Diagram(inputs=["u"], outputs={"y": "s.rate"}).add(s=StickSlip(1, coulomb, breakaway, viscous))
    yield shaft.wire("u -> s")
    while True:
        u = yield rate
        if rate or abs(u) > breakaway:
            new = rate + DT * (u - math.copysign(coulomb, rate or u) - viscous * rate)
            rate = 0.0 if new * rate < 0 else new


def clutch(draw):
    """A driven body of unit inertia that drags a damped one by friction."""
    coulomb, inertia, damping, a, b = draw(0.1, 1), draw(0.5, 3), draw(0, 1), 0.0, 0.0
    breakaway = coulomb + draw(0, 1) // 0.6 * 0.3
    pair = lw.Diagram(inputs=["u"], outputs={"y": "a"})
    pair.add(net=Sum("+-"), a=Integrator(), b=TransferFunction([1], [inertia, damping]), slip=Sum("+-"))
    pair.add(f=DryFriction(coulomb, breakaway))
    yield pair.wire("u -> net.u1", "net -> a -> slip.u1", "slip -> f -> b -> slip.u2", "f -> net.u2")
    while True:
        u = yield a
        holding = (u * inertia + damping * b) / (1 + inertia)
        stuck, way = a == b and abs(holding) <= breakaway, math.copysign(1, a - b or holding)
        torque = holding if stuck else way * coulomb
        a, b = a + DT * (u - torque), b + DT * (torque - damping * b) / inertia
        if stuck or (a - b) * way < 0:
            a = b = (a + inertia * b) / (1 + inertia)


def random_input(wired, rng, shaper):
    """A wave with jumps, passed through a block called u, and its values at `TIMES`."""
    size, rate, phase = rng.uniform([0.3, 0.5, 0], [2, 5, 6])
    corners, levels = np.sort(rng.choice(4 * STOP, 7, replace=False)) / 4, rng.integers(-3, 4, 7) / 2

    def raw(t):
        return size * np.sin(rate * t + phase) + levels[np.maximum(np.searchsorted(corners, t, "right") - 1, 0)]

    block, values = [
        (Gain(1), raw(TIMES)),
        (Hold(0.25), raw(TIMES // 0.25 * 0.25)),
        (Saturation(-1, 1.5), np.clip(raw(TIMES), -1, 1.5)),
        (Delay(0.5), raw(TIMES - 0.5) * (TIMES >= 0.5)),
    ][shaper]
    stairs = TimeSeries(times=corners, values=levels, interpolation="hold")
    blocks = {"wave": f"{size} * sin({rate} * t + {phase})", "stairs": stairs, "raw": Sum(), "u": block}
    return wired("wave -> raw.u1", "stairs -> raw.u2", "raw -> u", **blocks), values


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    "kind", [rate_limiter, backlash, limited_integrator, pid, pid_with_back_calculation, stick_slip, clutch]
)
def test_a_block_with_modes_agrees_with_tiny_steps(wired, kind, seed):
    rng, feedback = np.random.default_rng(seed), seed // 4 % 2 * 1.5
    diagram, inputs = random_input(wired, rng, seed % 4)
    machine = kind(lambda low, high: float(rng.uniform(low, high)))
    diagram.add(e=Sum("+-"), y=next(machine), x=TransferFunction([feedback], [1, 0.5]))
    simulation = diagram.wire("u -> e.u1", "e -> y -> x -> e.u2").compile()
    x, expected = 0.0, []
    for u in inputs.tolist():
        expected.append(machine.send(u - x))
        x += DT * (feedback * expected[-1] - 0.5 * x)
    for settings in METHODS:
        result = simulation.run(STOP, every=EVERY, rtol=1e-6, atol=1e-9, **settings)
        assert_allclose(result["y"], expected[:: int(EVERY / DT)], atol=40 * DT, err_msg=str(settings))
