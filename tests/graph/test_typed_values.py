"""Values as people type them are read as meant, or pointed out with the way to write them."""

import math
import re
import warnings

import pytest

import loopwright as lw
from loopwright.blocks.core.errors import suggest
from loopwright.blocks.values.evaluation import Context, evaluate
from loopwright.blocks.values.units import converted
from loopwright.cli import main

TAU = math.tau
G0 = 9.80665
FOOT = 0.3048
POUND = 0.45359237

pytestmark = pytest.mark.filterwarnings("error::loopwright.DiagramWarning")


@pytest.fixture
def checked(tmp_path):
    def check(value, parameters="{}"):
        path = tmp_path / "case.yaml"
        path.write_text(f"parameters: {parameters}\nblocks:\n  c: {{type: constant, value: {value}}}\n", "utf-8")
        return lw.load(path).simulate(0)["c"][0].tolist()

    return check


@pytest.mark.parametrize(
    "word",
    [
        "a",
        "b",
        "c",
        "e",
        "k",
        "u",
        "M",
        "P",
        "R",
        "D",
        "U",
        "Ts",
        "Td",
        "Ta",
        "dt",
        "kd",
        "Rs",
        "Ra",
        "ma",
        "mh",
        "zeta",
        "alpha",
        "sigma",
        "rads",
        "mu_0",
    ],
)
def test_a_constant_or_an_obscure_unit_is_refused_with_the_commas_to_write(checked, word):
    with pytest.raises(lw.DiagramError, match=rf"case\.yaml:3: .*\[1, {word}\]"):
        checked(f"[1 {word}]", f"{{{word}: 2}}")


@pytest.mark.parametrize("text", ["2 Ts", "2 a", "3 Ms"])
def test_a_declared_dimension_does_not_make_a_name_a_unit(text):
    with pytest.raises(lw.DiagramError, match="not a usual unit"):
        evaluate(text, Context(), "s")


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("4.7 kΩ", None, 4700),
        ("2 MOhm", None, 2e6),
        ("22 pF", None, 22e-12),
        ("3 µH", None, 3e-6),
        ("2 mAh", None, 7.2),
        ("1 kWh", None, 3.6e6),
        ("30 nT", None, 3e-8),
        ("1013 hPa", None, 101300),
        ("2 cSt", None, 2e-6),
        ("5 mNm", None, 5e-3),
        ("1 slug*ft^2", None, POUND * G0 * FOOT),
        ("1 psi", None, POUND * G0 / 0.0254**2),
        ("30 kft", None, 30000 * FOOT),
        ("100 kt", None, 185200 / 3600),
        ("1 AU", None, 149597870700),
        ("1 mmHg", None, 133.322387415),
        ("2 g0", None, 2 * G0),
        ("2 pi", None, TAU),
        ("1 yr", None, 365.25 * 86400),
        ("5 %", None, 0.05),
        ("5 mil", "m", 127e-6),
        ("1 furlong", "m", 660 * FOOT * 1.000002000004),
        ("50 cps", "rad/s", 50 * TAU),
        ("5 KHz", "Hz", 5000),
        ("50 hz", "rad/s", 50 * TAU),
        ("900 J/kg K", None, 900),
        ("60 deg/sqrt(h)", None, math.radians(1)),
        ("100 ug0/√Hz", "m/s^2/sqrt(Hz)", 1e-4 * G0),
        ("4 nV/rtHz", None, 4e-9),
        ("1e-6 rad^2/Hz", "rad^2/Hz", 1e-6),
        ("1e-6 rad^2/Hz", "rad^2*s", 1e-6),
        ("1e-6 (rad/s)^2/Hz", None, 1e-6),
        ("1 (deg/s)²/Hz", "rad^2/s", math.radians(1) ** 2),
        ("1 deg/s/Hz^0.5", "rad/s/sqrt(Hz)", math.radians(1)),
        ("1 V^2/Hz", "V^2/(rad/s)", 1 / TAU),
        ("2 Hz/s", "rad/s^2", 2 * TAU),
        ("2 kHz/V", "rad/s/V", 2000 * TAU),
    ],
)
def test_an_engineers_unit_is_converted(text, unit, value):
    assert evaluate(text, Context(), unit) == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize("power", [-3, -2, -1, -0.5, 0.5, 1, 1.5, 2, 3])
def test_every_power_and_root_of_a_frequency_converts_as_the_frequency_does(power):
    rates = {"Hz": TAU, "cps": TAU, "kHz": 1e3 * TAU, "rpm": TAU / 60, "(rev/s)": TAU, "(rad/s)": 1}
    for given, size in rates.items():
        for wanted, held_in in {"Hz": TAU, "(rad/s)": 1}.items():
            value = evaluate(f"1 {given}^{power}", Context(), f"{wanted}^{power}")
            assert value == pytest.approx((size / held_in) ** power, rel=1e-12), (given, wanted)
    assert evaluate(f"1 rev^{power}", Context()) == pytest.approx(TAU**power)


def test_a_result_in_si_is_shown_in_hertz_and_a_density_stays_per_hertz():
    assert converted(TAU**2, "", "Hz^2") == pytest.approx(1)
    assert converted(math.radians(1) ** 2, "", "deg^2/Hz") == pytest.approx(1)


@pytest.mark.parametrize(
    ("value", "parameters", "result", "words"),
    [
        ("[1 K]", "{K: 3}", 1, "[1, K]"),
        ("5 m", "{m: 2}", 5, "5*m"),
        ("50m", "{}", 50, "50e-3"),
        ("4.7K", "{}", 4.7, "4.7e3"),
        ("[0,5, 1]", "{}", [0, 5, 1], "0.5"),
        ('"[1, 2,5] m"', "{}", [1, 2, 5], "2.5"),
        ("4 Hz^2", "{}", 4, "2π"),
        ("2 m/s bar", "{}", 2e5, "/(s*bar)"),
    ],
)
def test_a_doubtful_value_is_warned_of_at_its_line(checked, value, parameters, result, words):
    with pytest.warns(lw.DiagramWarning, match=rf"case\.yaml:3: .*{re.escape(words)}"):
        assert checked(value, parameters) == result


@pytest.mark.parametrize(
    ("value", "parameters", "result"),
    [
        ("L * m", "{m: 2, L: {value: 5 m, unit: m}}", 10),
        ("9 m/s^2", "{m: 2}", 9),
        ("50 m", "{}", 50),
        ("[1,2,3]", "{}", [1, 2, 3]),
        ("[0.5,1, 2]", "{}", [0.5, 1, 2]),
    ],
)
def test_a_plain_value_is_not_warned_of(checked, value, parameters, result):
    assert checked(value, parameters) == result


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("4.7k", "4.7e3"),
        ("4k7", "4.7e3"),
        ("10u", "10e-6"),
        ("[1 2; 3 4]", "[[1, 2], [3, 4]]"),
        ("[1, 2; 3, -4]", "[[1, 2], [3, -4]]"),
        ("[m c k]", "[m, c, k]"),
        ("-Inf", "Write inf"),
        ("1/(s+1)", "transfer_function, formula"),
        ("a.*b", "without the dot"),
        ("0:0.1:1", "linspace"),
        ("[3, -2] deg/s", 'quotes: write "[3, -2] deg/s"'),
        ("[[1, 0], [0, 2]] kg*m^2", '"[[1, 0], [0, 2]] kg*m^2"'),
        ("0,5", "Write 0.5"),
        ("100 ug/sqrt(Hz)", "g0"),
        ("200 W/mK", "W/(m*K)"),
        ("0,5 s", "Write 0.5 s"),
        ('"0,5 s"', "decimal point"),
        ("3 N-m", "N*m"),
        ("1/60 s", "Work the number out"),
        ("sind(30)", "sin(radians(x))"),
        ("2(1 + 3)", "Write * for a product"),
        ('"conv([1 1], [1 2])"', "commas between"),
    ],
)
def test_a_habit_from_elsewhere_is_told_how_to_write_it(checked, value, words):
    with pytest.raises(lw.DiagramError, match=rf"case\.yaml:3: .*{re.escape(words)}"):
        checked(value)


@pytest.mark.parametrize(
    ("value", "parameters", "si"),
    [
        ("2 g", "{}", 2e-3),
        ("2g", "{}", 2e-3),
        ("5 mg", "{}", 5e-6),
        ("100 mV/g", "{}", 100),
        ("2 G", "{}", 2e-4),
        ("load", "{load: 2 g}", 2e-3),
        ("load", "{load: {value: 2, unit: g}}", 2e-3),
    ],
)
def test_a_g_that_may_mean_gravity_is_warned_of(checked, value, parameters, si):
    with pytest.warns(lw.DiagramWarning, match=r"case\.yaml:\d.*Write m?g0 for standard gravity"):
        assert checked(value, parameters) == pytest.approx(si)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("value", "si"),
    [
        ("2 g0", 2 * 9.80665),
        ("5 mg0", 5e-3 * 9.80665),
        ("2 gram", 2e-3),
        ("5 mgram", 5e-6),
        ("2 gauss", 2e-4),
        ("2 kg", 2),
        ("30 g*cm^2", 3e-6),
        ("2.7 g/cm3", 2700),
        ("4 mg/L", 4e-3),
        ("4.2 J/(g*K)", 4200),
        ("mass", 2e-3),
    ],
)
def test_a_plain_gram_or_gravity_gives_no_warning(checked, value, si):
    assert checked(value, "{mass: {value: 2 g, unit: kg}}") == pytest.approx(si)


def test_a_speed_per_minute_is_not_taken_for_radians_unsaid():
    with pytest.warns(lw.DiagramWarning, match="write rpm"):
        assert evaluate("3000 1/min", Context(), "rad/s") == pytest.approx(50)
    assert evaluate("3000 1/min", Context(), "Hz") == pytest.approx(50)


@pytest.mark.parametrize(("text", "unit", "words"), [("2 g", "m/s^2", "g0"), ("9 kg*cm", "N*m", "kgf")])
def test_a_datasheets_unit_of_another_dimension_is_told_its_name(text, unit, words):
    with pytest.raises(lw.DiagramError, match=words):
        evaluate(text, Context(), unit)


@pytest.mark.parametrize(
    ("formula", "period", "final"),
    [("K(s + 1)/(s² + 3s + 2)", "null", 1.5), ("K (1 + z⁻¹)/(2 - 0.5z⁻¹ - 0.5z⁻²)", 0.1, 6)],
)
def test_a_formula_is_read_as_a_textbook_prints_it(from_yaml, formula, period, final):
    block = f"{{type: transfer_function, formula: {formula}, period: {period}}}"
    diagram = from_yaml(f"parameters: {{K: 3}}\nblocks: {{u: step, p: {block}}}\nwires: [u -> p]")
    assert diagram.simulate(30)["p"][-1] == pytest.approx(final, rel=1e-5)


def test_a_unit_that_is_also_a_signal_is_warned_of(from_yaml):
    with pytest.warns(lw.DiagramWarning, match="not as a signal"):
        from_yaml("blocks: {r: ramp, f: {type: formula, inputs: [h], y: 2 h}}\nwires: [r -> f]").simulate(0)


def test_two_wires_into_one_input_are_both_named(from_yaml):
    with pytest.raises(lw.DiagramError, match=r"by 'left' and then by 'right'"):
        from_yaml("blocks: {left: step, right: ramp, a: abs}\nwires: [left -> a, right -> a]").simulate(0)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("fmu", None), ("scope", None), ("gian", "gain"), ("transfer", "transfer_function"), ("integral", "integrator")],
)
def test_a_suggestion_is_a_near_miss_or_is_not_made(typed, meant):
    said = suggest(typed, ["mux", "gain", "step", "slope_limit", "transfer_function", "integrator"])
    assert said == f" Did you mean '{meant}'?" if meant else "Did you mean" not in said


@pytest.mark.parametrize("command", ["run", "check"])
def test_a_command_gives_each_warning_once(tmp_path, capsys, command):
    path = tmp_path / "case.yaml"
    path.write_text(
        "parameters: {a: 50m, b: 1}\nblocks: {s: step}\nsimulation: {stop: 1}\nscenarios: {x: {b: 2}, y: {b: 3}}"
    )
    with warnings.catch_warnings(action="always"):
        assert main([command, str(path)]) == 0
    assert capsys.readouterr().err.count("case.yaml:1: parameter 'a': in '50m'") == 1
