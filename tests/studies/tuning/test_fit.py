"""Fitting, to data that is made from closed forms and from SciPy's simulators."""

import itertools
import json

import numpy as np
import pytest
from scipy import optimize, signal, stats

import loopwright as lw
from loopwright.blocks import Delay, Gain, Integrator, Sine, Step, TimeSeries, TransferFunction
from loopwright.cli import main
from loopwright.solvers.runtime import step_limit
from loopwright.studies.tuning import prediction

T = np.linspace(0, 10, 101)


def noise(size, seed=0, count=None):
    return size * np.random.default_rng(seed).standard_normal(count or len(T))


def step_response(t, gain, lag):
    return gain * (1 - np.exp(-np.maximum(t, 0) / lag))


def lag_model(driven=False, **parameters):
    diagram = lw.Diagram("lag", parameters={"gain": 1, "lag": 1, **parameters}, inputs=["u"] * driven)
    diagram.add(plant=TransferFunction(["gain"], ["lag", 1]), **({} if driven else {"u": Step()}))
    return diagram.wire("u -> plant")


def write(path, columns):
    np.savetxt(path, np.column_stack(list(columns.values())), delimiter=",", header=",".join(columns), comments="")
    return path


def test_values_errors_and_correlations_are_those_of_curve_fit_on_uneven_times_with_gaps():
    t = np.sort(np.random.default_rng(1).uniform(0.5, 10, 101))
    y = step_response(t, 2, 3) + noise(0.05)
    y[10:20] = np.nan
    values, covariance = optimize.curve_fit(step_response, t, y, nan_policy="omit")
    errors = np.sqrt(np.diag(covariance))
    found = lag_model().fit({"t": t, "y": y}, {"plant": "y"}, ["gain", "lag"])
    assert list(found.parameters.values()) == pytest.approx(values, rel=1e-5)
    assert list(found.standard_errors.values()) == pytest.approx(errors, rel=1e-3)
    assert found.correlations["gain"]["lag"] == pytest.approx(covariance[0, 1] / errors.prod(), abs=1e-4)
    assert found.notes == [] and found.converged and len(found.matches[0].t) == 91
    assert found.diagram.measure("lag") == found.parameters["lag"]


def test_the_interval_of_a_mean_is_students():
    y = 2 + noise(0.1, count=6)
    diagram = lw.Diagram().add(level=Step(final=1))
    found = diagram.fit({"t": T[:6], "level": y}, "level", "level.final")
    assert found.intervals["level.final"] == pytest.approx(stats.t.interval(0.95, 5, y.mean(), stats.sem(y)), rel=1e-6)


@pytest.mark.parametrize(("size", "duration"), [(1e-12, 1e-6), (1e9, 1e4)])
def test_parameters_of_any_size_are_found_from_a_start_of_1(size, duration):
    data = {"t": T * duration, "plant": size * (step_response(T, 2, 3) + noise(0.01))}
    found = lag_model(lag=duration).fit(data, "plant", ["gain", "lag"])
    usual = lag_model().fit({"t": T, "plant": data["plant"] / size}, "plant", ["gain", "lag"])
    for key in ("parameters", "standard_errors"):
        expected = np.array(list(getattr(usual, key).values())) * [size, duration]
        assert list(getattr(found, key).values()) == pytest.approx(expected, rel=1e-3, abs=0)


def test_a_lag_that_starts_too_short_to_show_is_found():
    found = lag_model().fit({"t": 1000 * T, "plant": step_response(T, -2, 3)}, "plant", ["gain", "lag"])
    assert found.parameters == pytest.approx({"gain": -2, "lag": 3000}, rel=1e-5)


def test_a_quiet_small_signal_outweighs_a_large_noisy_one():
    diagram = lw.Diagram(parameters={"k": 0}).add(one=Step(), small=Gain("k / 1000"), large=Gain("1000 * k"))
    diagram.wire("one -> small", "one -> large")
    data = {"t": T, "small": (2 + noise(0.01)) / 1000, "large": 1000 * (2 + noise(1, seed=1))}
    found = diagram.fit(data, ["small", "large"], "k")
    assert found.standard_errors["k"] == pytest.approx(0.01 / np.sqrt(101), rel=0.1)
    assert found.parameters["k"] == pytest.approx(2, abs=0.003)


@pytest.mark.parametrize("between", ["hold", "linear"])
def test_inputs_are_played_as_the_data_shows_that_they_acted(between):
    u = np.sign(noise(1, seed=2, count=21)).repeat(5)[:101]
    y = signal.lsim(([2], [0.7, 1]), u, T, interp=between == "linear")[1]
    found = lag_model(driven=True).fit({"t": T + 500, "u": u, "plant": y}, "plant", ["gain", "lag"])
    assert found.played == {"u": between} and found.notes == []
    assert found.parameters == pytest.approx({"gain": 2, "lag": 0.7}, rel=1e-6)


def test_the_command_fits_several_files_with_their_own_units_inputs_and_initial_conditions(tmp_path, capsys):
    diagram = lw.Diagram("cart", parameters={"k": 1}).add(push=Step(), scale=Gain("k"), place=Integrator())
    diagram.wire("push -> scale -> place").units["place"] = "m"
    diagram.save(tmp_path / "cart.yaml")
    first = write(tmp_path / "a.csv", {"t": T, "force": 0 * T + 1, "x (mm)": 1000 * (0.5 + 0.3 * T)})
    second = write(tmp_path / "b.csv", {"time (ms)": 1000 * T, "force": T, "x (m)": -1 + 0.15 * T**2})
    words = ["fit", tmp_path / "cart.yaml", "--data", first, "--data", second, "--match", "place=x", "--vary", "k"]
    words += [
        "--each",
        "place.initial",
        "--input",
        "push=force",
        "-o",
        tmp_path / "f.yaml",
        "--plot",
        tmp_path / "f.png",
    ]
    assert main([*map(str, words), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["parameters"] == pytest.approx({"k": 0.3, "place.initial@a.csv": 0.5, "place.initial@b.csv": -1})
    assert found["standard_errors"].keys() == found["parameters"].keys()
    assert lw.load(tmp_path / "f.yaml").measure("k") == found["parameters"]["k"]


def test_a_time_series_that_plays_one_of_the_files_plays_each_in_turn(tmp_path):
    files = [
        write(tmp_path / f"{size}.csv", {"t": T + 50, "u": 0 * T + size, "y": size * step_response(T, 2, 3)})
        for size in (1, 5)
    ]
    diagram = lw.Diagram().add(u=TimeSeries(files[0], columns="u", from_zero=True), plant=TransferFunction([1], [1, 1]))
    found = diagram.wire("u -> plant").fit(files, "plant=y", ["plant.num", "plant.den[0]"])
    assert found.parameters == pytest.approx({"plant.num": 2, "plant.den[0]": 3}, rel=1e-6)


def test_a_delay_is_found_from_0_and_is_not_made_negative():
    diagram = lag_model().add(late=Delay(0)).wire("plant -> late")
    found = diagram.fit({"t": T, "late": step_response(T - 1.234, 2, 3)}, "late", ["gain", "lag", "late.time"])
    assert found.parameters == pytest.approx({"gain": 2, "lag": 3, "late.time": 1.234}, rel=1e-5)
    early = diagram.fit(
        {"t": T, "late": step_response(T + 0.2, 2, 3) + noise(0.05)}, "late", ["gain", "lag", "late.time"]
    )
    assert early.at_bounds == {"late.time": "low"}


def test_a_frequency_is_found_across_its_range_despite_local_minima():
    diagram = lw.Diagram().add(wave=Sine(frequency=1))
    found = diagram.fit({"t": T, "wave": np.sin(7.3 * T) + noise(0.1)}, "wave", {"wave.frequency": (0.5, 10)})
    assert found.parameters["wave.frequency"] == pytest.approx(7.3, abs=0.01)


def test_parameters_that_the_data_cannot_tell_apart_have_no_standard_error():
    diagram = lag_model(more=1, spare=4).set(**{"plant.num": ["gain * more"]})
    data = {"t": T, "plant": step_response(T, 2, 3) + noise(0.02)}
    found = diagram.fit(data, "plant", ["gain", "more", "lag", "spare"])
    sound = lag_model().fit(data, "plant", ["gain", "lag"])
    assert found.standard_errors == pytest.approx(
        {"gain": np.inf, "more": np.inf, "lag": sound.standard_errors["lag"], "spare": np.inf}, rel=1e-3
    )
    assert found.correlations["gain"]["more"] == pytest.approx(-1) and found.parameters["spare"] == 4
    assert "'spare' has no effect" in found.notes[0] and "cannot tell 'gain' and 'more' apart" in found.notes[1]
    assert found.to_dict()["standard_errors"]["gain"] is None and "unknown" in found._repr_html_()


def test_a_record_too_short_to_part_gain_and_lag_is_warned_of():
    found = lag_model().fit({"t": T, "plant": step_response(T, 20, 100) + noise(0.03)}, "plant", ["gain", "lag"])
    assert "hardly tell 'gain' and 'lag' apart" in found.notes[0]


def test_correlated_noise_is_warned_of_with_its_factor():
    t = np.linspace(0, 10, 2000)
    coloured = signal.lfilter([1], [1, -0.8], noise(0.01, count=len(t)))
    found = lag_model().fit({"t": t, "plant": step_response(t, 2, 1) + coloured}, "plant", "gain")
    assert found.matches[0].understatement == pytest.approx(np.sqrt(1.8 / 0.2), rel=0.25)
    assert len(found.notes) == 1 and "correlated" in found.notes[0]


def test_a_poor_fit_and_a_value_at_a_bound_are_warned_of():
    found = lag_model().fit({"t": T, "plant": step_response(T, 2, 1) + noise(0.01)}, "plant", "gain=0:1.5")
    assert found.parameters["gain"] == pytest.approx(1.5) and found.at_bounds == {"gain": "high"}
    assert "high end" in found.notes[0] and "poor" in found.notes[1]


def test_a_result_or_a_data_frame_with_dates_is_data_too():
    pandas = pytest.importorskip("pandas")
    dates = pandas.date_range("2024-01-31", periods=101, freq="100ms", tz="UTC")
    measured = {"plant": step_response(T, 1, 3)}
    listed = {"t": list(dates.to_pydatetime()), **measured}
    for data in (lag_model(lag=3).simulate(10), pandas.DataFrame(measured, dates), listed):
        assert lag_model().fit(data, "plant", "lag").parameters["lag"] == pytest.approx(3, rel=1e-4)


@pytest.mark.parametrize(
    ("data", "match", "vary", "words"),
    [
        ({"t": T, "y": T}, "plant=z", "lag", "no column 'z'"),
        ({"t": T, "y": T}, "plan=y", "lag", "plant"),
        ({"t": T, "y": T}, (), "lag", "name a signal"),
        ({"t": T, "y": T}, "plant=y", (), "name the parameters"),
        ({"t": T[::-1], "y": T}, "plant=y", "lag", "must not fall"),
        ({"t": T, "y": T * np.nan}, "plant=y", "lag", "no values"),
        ({"t": T, "y": T[1:]}, "plant=y", "lag", "equally many"),
        ({"t": T[:2], "y": T[:2]}, "plant=y", ["gain", "lag"], "cannot fix"),
        ({"t": T, "y (kg)": T}, "plant=y", "lag", "does not suit"),
        ("missing.csv", "plant=y", "lag", "missing.csv"),
        ([], "plant=y", "lag", "give the measured data"),
    ],
)
def test_mistakes_are_refused_with_their_cause(data, match, vary, words):
    diagram = lag_model()
    diagram.units["plant"] = "m"
    with pytest.raises(lw.DiagramError, match=words):
        diagram.fit(data, match, vary)


def test_an_interrupted_fit_prints_and_saves_the_best_so_far(monkeypatch, tmp_path, capsys):
    start = prediction.start
    runs = itertools.count()

    def interrupting(*arguments):
        if next(runs) == 30:
            raise KeyboardInterrupt
        return start(*arguments)

    monkeypatch.setattr(prediction, "start", interrupting)
    monkeypatch.chdir(tmp_path)
    lag_model().save("lag.yaml")
    write("step.csv", {"t": T, "y": step_response(T, 2, 3) + noise(0.01)})
    options = "--data step.csv --match plant=y --vary gain --vary lag -o best.yaml --plot best.png --json"
    assert main(["fit", "lag.yaml", *options.split()]) == 130
    found = json.loads(capsys.readouterr().out)
    assert found["parameters"] == pytest.approx({"gain": 2, "lag": 3}, rel=0.05)
    assert found["standard_errors"] == {"gain": None, "lag": None}
    assert not found["converged"] and "interrupted" in found["notes"][0]
    assert lw.load("best.yaml").measure("lag") == found["parameters"]["lag"]


def test_other_starts_whose_runs_crawl_are_given_up(monkeypatch):
    monkeypatch.setattr(step_limit, "_LEAST_STEPS", 0)
    diagram = lw.Diagram(parameters={"w": 1}).add(u=Step(), y=TransferFunction(["w**2"], [1, 0, "w**2"])).wire("u -> y")
    found = diagram.fit({"t": T, "y": 1 - np.cos(T) + 0.02 * np.sin(3 * T)}, "y", "w=0.5:1e7")
    assert found.parameters["w"] == pytest.approx(1, rel=1e-2)
    assert "given up" in found.notes[-1]


def test_the_note_says_how_many_of_the_confounded_parameters_to_fix():
    diagram = lag_model(a=1, b=1, c=1, gain="a * b * c")
    found = diagram.fit({"t": T, "plant": step_response(T, 2, 1) + noise(0.01)}, "plant", ["a", "b", "c"])
    assert "Fix 2 of them" in found.notes[0]
