"""`Simulation`: a compiled diagram, and the ways to start a run of it."""

from __future__ import annotations

import gc
import math
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from ..blocks.core.block import declared
from ..blocks.core.errors import DiagramError, Place, suggest
from ..graph.diagram import DiagramGraph
from ..graph.feeding import fed, input_members, warn_of_unplayed_inputs
from ..graph.flat import FlatDiagram, Tap
from ..graph.instance import output_details
from ..graph.nesting import snapshot
from ..graph.yaml_reader import places_in
from .compiler.program import Program
from .result import Result
from .runtime.resuming import Equilibrium, Initial
from .runtime.run_limits import MIN_RELATIVE_SPACING
from .runtime.runner import Runner
from .runtime.settings import Settings, read_settings, warn_of_unplayed_data
from .runtime.state_layout import layout_of
from .setting_types import FROM_DIAGRAM, Method
from .state import State
from .stepping import PausedRun

_KEPT_FORMS = 16
"""Programs kept beside the first, for parameters that change the equations. It bounds the memory of a sweep."""
_NOMINAL_SECONDS = 1.0
"""The length that a stepped run is taken to have until its first step gives it a time scale."""
_STARTING_POINTS = (State, Result, Equilibrium)


class Simulation:
    """A diagram compiled to machine code, to be run as often as wanted. `Diagram.compile` makes one.

    It holds no state of a run, so threads may run it at the same time.

    Args:
        diagram: The diagram, which is copied: later changes to it have no effect here.
    """

    def __init__(self, diagram: DiagramGraph) -> None:
        with _collector_paused():
            self._compile(FlatDiagram(snapshot(diagram)))

    @classmethod
    def _of(cls, flat: FlatDiagram) -> Simulation:
        """The simulation of a diagram that is flat already, and that nothing will change."""
        simulation = cls.__new__(cls)
        with _collector_paused():
            simulation._compile(flat)
        return simulation

    def _compile(self, flat: FlatDiagram) -> None:
        self._flat = flat
        self._programs = [Program(flat)]
        self._lock = threading.Lock()

    def __repr__(self) -> str:
        return f"<Simulation of '{self._flat.diagram.name}': {len(self._programs[0].equations.states)} states>"

    def __reduce__(self) -> tuple[Any, ...]:
        """Machine code cannot be pickled or copied, so a copy is compiled afresh."""
        return type(self), (self._flat.diagram,)

    def run(
        self,
        /,
        stop: float | str | None = None,
        *,
        start: float | str = FROM_DIAGRAM,
        every: float | str | None = FROM_DIAGRAM,
        record: str | Sequence[str] | None = FROM_DIAGRAM,
        method: Method = FROM_DIAGRAM,
        rtol: float | str = FROM_DIAGRAM,
        atol: float | str | None = FROM_DIAGRAM,
        step: float | str | None = FROM_DIAGRAM,
        seed: int | str = FROM_DIAGRAM,
        noise: bool | str = FROM_DIAGRAM,
        inputs: Any = FROM_DIAGRAM,
        initial: Any = FROM_DIAGRAM,
        parameters: Mapping[str, Any] | None = None,
        progress: bool = True,
        **options: Any,
    ) -> Result:
        """Simulate the diagram once.

        A changed parameter needs no recompiling, unless it adds to the equations, as a gain that was 0 does.

        A setting that is not given comes from the diagram's `simulation` section, or else has the default named below.
        A number may also be written as text, with a unit or as a formula: "10 ms".

        Args:
            stop: The time at which the run ends, in seconds. It must be given here or in the diagram.
            start: The time at which the run begins; 0 by default.
            every: The time between recorded rows. With None, the default, each step of the solver gives a row.
            record: The signals to record. With None, the default, all outputs of the outermost blocks.
            method: The integration method: "dopri5" (explicit), "rosenbrock" (stiff), "rk4" (fixed step), or by default
                "auto", which changes between the first two as needed. With `every` it also takes up "exact", which
                steps linear equations by the matrix exponential, where that pays.
            rtol: The relative tolerance; 1e-6 by default.
            atol: The absolute tolerance. With None, the default, it follows the size of each state.
            step: The step of rk4, which needs one, or the longest step of the other methods.
            seed: The seed of all noise; 0 by default.
            noise: Whether noise acts, as it does by default. Without it every draw is 0.
            inputs: Data for the diagram's inputs, by name. Each is a number, a vector, a pandas series or frame, or
                (times, values), which are joined by lines, or (times, values, "hold"). The others keep their defaults.
            initial: What to start from: a result's `state`, to go on from its time with its seed and inputs; a trim,
                with the parameters that it found; or values of some states by name.
            parameters: Values for this run, by name, of parameters that cannot be keywords: a block's, as "pid.kp", or
                one of the diagram's that is named like an argument here.
            progress: Whether a long run shows a progress bar on a terminal.
            **options: Values for this run of the diagram's own parameters, or data for its inputs.

        Returns:
            The recorded signals and events.

        Raises:
            DiagramError: If a setting or a parameter is unknown or not valid.
            SimulationError: If the run fails. Its `result` holds the run so far.
            Interrupted: On Ctrl-C. Its `result` holds the run so far.
        """
        settings = {
            "start": start,
            "every": every,
            "record": record,
            "method": method,
            "rtol": rtol,
            "atol": atol,
            "step": step,
            "seed": seed,
            "noise": noise,
            "stop": FROM_DIAGRAM if stop is None else stop,
        }
        runner = self._runner(settings, parameters, options, inputs, initial, is_stepped=False)
        return runner.finish_and_release(progress, keeps_state=True)

    def start(
        self,
        /,
        stop: float | str | None = None,
        *,
        inputs: Any = FROM_DIAGRAM,
        initial: Any = FROM_DIAGRAM,
        parameters: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> PausedRun:
        """Begin a run that goes on only when it is told to `step`. It takes the arguments of `run`.

        Args:
            stop: The time at which the run ends. With None, the default, it has no end, whatever the diagram says.
            inputs: First values for the diagram's inputs, or series for them to play, as for `run`.
            initial: What to start from, as for `run`.
            parameters: Values of parameters that cannot be keywords, as for `run`.
            **options: The settings of `run`, and values of the diagram's own parameters. The signals in `record` are
                added to those that a step gives. `every` and `progress` have no effect.

        Raises:
            DiagramError: If a setting or a parameter is unknown or not valid.
        """
        options.pop("progress", None)
        settings = {name: options.pop(name) for name in declared(Settings) if name in options}
        settings |= {"stop": stop, "every": None}
        return PausedRun(self._runner(settings, parameters, options, inputs, initial, is_stepped=True))

    def _runner(
        self,
        settings: Mapping[str, Any],
        parameters: Mapping[str, Any] | None,
        options: Mapping[str, Any],
        inputs: Any,
        initial: Any,
        is_stepped: bool,
    ) -> Runner:
        """The run that the arguments of `run` or `start` ask for."""
        own = self._flat.diagram.parameters
        values = dict(parameters or {})
        for name, value in options.items():
            if name not in own and "." not in name and name not in self._flat.diagram.inputs:
                known = [*declared(Settings), "inputs", "initial", *own]
                raise DiagramError(f"there is no setting or parameter '{name}'.{suggest(name, known)}")
            values[name] = value
        # The diagram's own parameter of either name prevails.
        if "inputs" in own and inputs is not FROM_DIAGRAM and not isinstance(inputs, _STARTING_POINTS):
            values["inputs"] = inputs
            inputs = None
        if "initial" in own and initial is not FROM_DIAGRAM and not isinstance(initial, _STARTING_POINTS):
            values["initial"] = initial
            initial = None
        overrides = {name: value for name, value in settings.items() if value is not FROM_DIAGRAM}
        inputs = None if inputs is FROM_DIAGRAM else inputs
        return start(self, values, overrides, inputs, None if initial is FROM_DIAGRAM else initial, is_stepped)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Turn the garbage collector off for a while.

    Compiling makes many small objects and no garbage. Searching them for cycles would make it worse than linear.
    """
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def program_for(
    simulation: Simulation,
    parameters: Mapping[str, Any],
    inputs: Mapping[str, Any] | None = None,
    settable: bool = False,
) -> tuple[FlatDiagram, Program]:
    """The diagram with other parameters and with data for its inputs, and the program that runs it."""
    flat = simulation._flat.retuned(parameters) if parameters else simulation._flat
    flat = fed(flat, inputs or {}, settable) if inputs or settable else flat
    return flat, program_of(simulation, flat)


def program_of(simulation: Simulation, flat: FlatDiagram) -> Program:
    """The program for a changed diagram. A new one is compiled only if the equations differ by more than numbers."""
    with simulation._lock:
        programs = simulation._programs
        for program in programs:
            if flat.has_form_of(program.flat):
                return program
        programs[1:] = [Program(flat), *programs[1:_KEPT_FORMS]]
        return programs[1]


def start(
    simulation: Simulation,
    parameters: Mapping[str, Any],
    overrides: Mapping[str, Any],
    inputs: Mapping[str, Any] | None = None,
    initial: Initial | Result | None = None,
    is_stepped: bool = False,
    prepared: tuple[FlatDiagram, Program] | None = None,
) -> Runner:
    """A run that is ready to `finish` or to be stepped, with other `parameters`, and `overrides` of the settings.

    `prepared` is what `program_for` gives for these parameters, if the caller has that from an earlier run.
    """
    initial = initial.state if isinstance(initial, Result) else initial
    held: dict[str, Any] = {}
    if isinstance(initial, State):
        overrides = _resumed_settings(simulation._flat, initial, overrides)
        carried = initial.inputs | initial._solver.get("series", {})
        held = {name: data for name, data in carried.items() if name in input_members(simulation._flat)}
    elif initial is not None and isinstance(initial, Equilibrium):
        parameters = {**initial._parameters, **parameters}
    elif initial is not None and not isinstance(initial, Mapping):
        raise DiagramError(
            "'initial' must be a result's state, a trim, or values by name. For a file, give State.load(path)."
        )
    own = simulation._flat.diagram
    if not prepared and not parameters.keys() <= own.parameters.keys():
        as_inputs = parameters.keys() & (layout_of(simulation._programs[0]).inputs.keys() - own.parameters.keys())
        held |= {name: parameters[name] for name in as_inputs}
        parameters = {name: value for name, value in parameters.items() if name not in as_inputs}
    if inputs is not None:
        held |= _by_name(inputs)
    flat, program = prepared or program_for(simulation, parameters, held, is_stepped)
    try:
        settings, taps = read_settings(flat, overrides)
    except DiagramError as error:
        if isinstance(initial, State) and "must not come before 'start'" in str(error):
            message = f"the state is at {initial.t:.9g} s, so give a later 'stop'. It is a time, and not a duration."
            raise DiagramError(message) from None
        raise
    if program.equations.undifferentiable:
        raise DiagramError(program.equations.undifferentiable)
    if is_stepped:
        taps = _stepped_taps(flat, taps, "record" in overrides)
        stop = settings.start + _NOMINAL_SECONDS
    else:
        stop = _required_stop(flat, settings)
        warn_of_unplayed_data(flat, settings, program)
        if inputs is not None:
            warn_of_unplayed_inputs(flat, settings.start, stop)
    return Runner(program, flat, settings, stop, taps, initial)


def _stepped_taps(flat: FlatDiagram, recorded: dict[str, Tap], were_asked_for: bool) -> dict[str, Tap]:
    """What a step gives: the diagram's outputs, and the recorded signals if they were asked for or it has none."""
    signals = {name: output_details(each).get("signal", name) for name, each in flat.diagram.outputs.items()}
    outputs = {name: flat.tap(str(signal)) for name, signal in signals.items()}
    return outputs | recorded if were_asked_for or not outputs else outputs


def _required_stop(flat: FlatDiagram, settings: Settings) -> float:
    """The stop time of a run that is not stepped, which must have one."""
    if settings.stop is None:
        path = flat.diagram.path
        place = next(iter(places_in(flat.diagram.simulation).values()), Place(str(path), 1) if path else None)
        raise DiagramError("the run has no stop time. Add `simulation: {stop: 10}`, or give --stop or stop=.", place)
    return settings.stop


def _by_name(inputs: Any) -> dict[str, Any]:
    """The argument `inputs` as a dictionary. It may also be a data frame with a column for each input."""
    if not isinstance(inputs, Mapping) and not hasattr(inputs, "columns"):
        raise DiagramError("'inputs' gives data by the name of each input, as in {'push': (times, values)}.")
    return dict(inputs.items())


def _resumed_settings(flat: FlatDiagram, state: State, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The overrides of a run that goes on from a state: its time, and its seed and noise unless others are given."""
    if "start" in overrides:
        given, _ = read_settings(flat, {"start": overrides["start"], "stop": None})
        if not math.isclose(given.start, state.t, rel_tol=MIN_RELATIVE_SPACING):
            raise DiagramError(f"a run from a state starts at the time of that, {state.t:.9g} s. Leave 'start' out.")
    return {"seed": state._solver["seed"], "noise": state._solver["noise"], **overrides, "start": state.t}


def run_until(
    simulation: Simulation,
    parameters: Mapping[str, Any],
    time: float | None = None,
    initial: Mapping[int, float] | None = None,
    **options: Any,
) -> Runner:
    """A run that has got to `time`, or just past all that happens at its start. Ask it for its `point`.

    `initial` gives states, memories and delayed signals other initial values, by node. Keywords are settings.
    """
    return run_program(*program_for(simulation, parameters), time, initial, **options)


def run_program(
    flat: FlatDiagram, program: Program, time: float | None, initial: Mapping[int, float] | None, **options: Any
) -> Runner:
    """`run_until` on what `program_for` gave, which takes longer to find than a short run does."""
    equations = program.equations
    settings, _ = read_settings(flat, {"record": (), "every": None, "stop": time, **options})
    if time is not None and time > settings.start and equations.undifferentiable:
        raise DiagramError(equations.undifferentiable)
    runner = Runner(program, flat, settings, settings.start if settings.stop is None else settings.stop, {})
    if runner.run.stop == runner.run.start:
        # An impulse acts just after its instant, so the states keep their initial values.
        runner.run.impulses.count = 0
    histories = {channel.node: channel.initial for channel in equations.channels}
    for node, value in (initial or {}).items():
        if (slot := histories.get(node, equations.graph.slots[node])) != equations.zero:
            runner.workspace.memory[slot] = value
    runner.finish(sink=lambda rows: None, progress=time is not None)
    return runner
