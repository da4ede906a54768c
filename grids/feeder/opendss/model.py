"""A script loaded into OpenDSS, with quick ways to its elements and its arrays."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Floats, jit
from ...common.errors import InputError
from ..network import Complexes
from .library import failure, new_context
from .script.commands import SOLVES
from .script.draft import Statement
from .script.tokens import quoted
from .script.vocabulary import vocabulary

# An element that names no bus has no nodes until then, and solving it would crash OpenDSS.
NUMBER_NODES = "reprocessbuses"
HUNTING = 485  # OpenDSS's number for controls that do not settle
SET, WITHOUT_REBUILD = 0, 2  # an operation and a flag of its batches
ITERATIONS, CONTROL_ITERATIONS = 300, 100  # at least
# Over a quarter of an hour every delay runs out. Protection would open for good.
STEADY = (
    *(f"batchedit {kind}..* enabled=no" for kind in ("fuse", "relay", "recloser")),
    "batchedit storagecontroller..* enabled=no",
    "batchedit capcontrol..* deadtime=-1e6",  # not even where the clock has gone back
    "set eventlogdefault=no",
)


class Winding(NamedTuple):
    """One that a regulator taps. `place` is among the transformers, or 0 for an autotransformer."""

    element: str
    place: int
    number: int


class Model:
    """It is left ready for one power flow after another, with the script's own controls.

    Attributes:
        idle_controls: The inverter controls that have no inverter, and so are disabled.
    """

    def __init__(self, statements: Iterable[Statement]) -> None:
        self.context = context = new_context()
        self.circuit, self.matrix = context.ActiveCircuit, context.YMatrix
        self.solution, self.element = self.circuit.Solution, self.circuit.ActiveCktElement
        self.failure = failure()
        # The library's own functions, for calls that cannot fail and are made at every step.
        self.lib, self._ffi = context._api_util.lib, context._api_util.ffi
        self._pointer = self._ffi.new("double**")
        self._volts: tuple[Any, int, Complexes] = None, 0, np.zeros(0, complex)
        for text, where in statements:
            try:
                if text in SOLVES:
                    self._solve_as_told(text)
                else:
                    self.run(text)
            except self.failure as error:
                if error.args[0] != HUNTING:
                    cause = " ".join(str(error.args[1]).split())[:300]
                    raise InputError(f"{where}: OpenDSS refuses this line: {cause}") from None
        self.idle_controls = self._number_nodes()
        solution = self.solution
        self.guards = sum(len(list(self.each(kind))) for kind in ("fuse", "relay", "recloser"))
        # An edit of a capacitor's control closes the capacitor.
        opened = [
            f"open {quoted(self.element.Name)} 1 {phase}"
            for _ in self.each("capacitor")
            for phase in range(1, self.element.NumPhases + 1)
            if self.element.IsOpen(1, phase)
        ]
        self.run(*STEADY, *opened)
        if solution.ControlMode > 0:
            solution.ControlMode = 0  # static
        solution.MaxIterations = max(solution.MaxIterations, ITERATIONS)
        solution.MaxControlIterations = max(solution.MaxControlIterations, CONTROL_ITERATIONS)
        if list(self.each("swtcontrol")):
            # A switch may still be due to move, and the solve in which it does can end before that
            # shows. Once it has moved, it stays.
            self.solve(1e-4)
            self.run("batchedit swtcontrol..* enabled=no")

    def run(self, *commands: str) -> None:
        """Only for text that the script reader, or this package, has written."""
        for command in commands:
            self.context.Text.Command = command

    def each(self, kind: str) -> Iterator[int]:
        """Make each enabled element of a class the active one, and give its number."""
        self.context.SetActiveClass(kind)
        names = self.context.ActiveClass.AllNames if self.context.ActiveClass.Count else []
        for number, name in enumerate(names, 1):
            self.circuit.SetActiveElement(f"{kind}.{name}")
            if self.element.Enabled:
                yield number

    def text(self, name: str) -> str:
        """A property of the active element."""
        return str(self.element.Properties(name).Val)

    def numbers(self, name: str) -> list[float]:
        """A property of the active element that is one number or several."""
        return list(map(float, self.text(name).strip("[] ").replace(",", " ").split()))

    def regulated(self) -> Iterator[Winding]:
        """For each regulator that is enabled."""
        places = {name: k for k, name in enumerate(self.circuit.Transformers.AllNames, 1)}
        for regulator in self.circuit.RegControls:
            name, number = regulator.Transformer, regulator.TapWinding
            kind = "Transformer" if name in places else "AutoTrans"
            yield Winding(f"{kind}.{name}", places.get(name, 0), number)

    def tap(self, winding: Winding) -> float:
        """In pu."""
        if not winding.place:
            self.circuit.SetActiveElement(winding.element)
            return self.numbers("taps")[winding.number - 1]
        self.lib.Transformers_Set_idx(winding.place)
        self.lib.Transformers_Set_Wdg(winding.number)
        return float(self.lib.Transformers_Get_Tap())

    def set_tap(self, winding: Winding, tap: float) -> None:
        """In pu."""
        if not winding.place:
            self.run(f"edit {quoted(winding.element)} wdg={winding.number} tap={tap}")
            return
        self.lib.Transformers_Set_idx(winding.place)
        self.lib.Transformers_Set_Wdg(winding.number)
        self.lib.Transformers_Set_Tap(tap)

    def admittance(self) -> Complexes:
        """Of the active element, by conductor and conductor."""
        flat = np.asarray(self.element.Yprim).view(complex)
        return flat.reshape(round(len(flat) ** 0.5), -1).T

    def solve(self, tolerance: float, *, hold: bool = False) -> bool:
        """Whether it converges. Controls that hunt are left where they stop."""
        lib = self.lib
        lib.Solution_Set_Tolerance(tolerance)
        try:
            if hold:
                lib.YMatrix_Set_LoadsNeedUpdating(True)
                self.solution.SolveNoControl()
            else:
                self.solution.SolveSnap()
        except self.failure as error:
            self.run("")  # lifts the ban on solving that follows a failure
            return error.args[0] == HUNTING and self.solve(tolerance, hold=True)
        return bool(lib.Solution_Get_Converged()) and _is_finite(self.voltage())

    def voltage(self) -> Complexes:
        """OpenDSS's own array of volts by node, until it next solves. Node 0 is the ground."""
        self.lib.YMatrix_getVpointer(self._pointer)
        pointer, nodes = self._pointer[0], self.lib.Circuit_Get_NumNodes()
        if pointer != self._volts[0] or nodes != self._volts[1]:
            self._volts = pointer, nodes, self._view(pointer, nodes)
        return self._volts[2]

    def injection(self) -> Complexes:
        """Its own array of the amperes that loads and generators inject beside their admittance."""
        self.lib.YMatrix_getIpointer(self._pointer)
        return self._view(self._pointer[0], self.lib.Circuit_Get_NumNodes())

    def inject(self, injection: Complexes) -> None:
        """Fill that array, for the volts as they stand."""
        injection.fill(0)
        self.matrix.GetPCInjCurr()
        self.lib.YMatrix_Set_LoadsNeedUpdating(False)

    def _solve_as_told(self, command: str) -> None:
        idle = self._number_nodes()
        try:
            self.run(command)
        finally:
            self.run(*(f"edit {name} enabled=yes" for name in idle))

    def _number_nodes(self) -> list[str]:
        """Returns the inverter controls that it has to disable.

        One that came before its inverter has a floating bus until it is edited. The matrix is then
        singular, and OpenDSS's answer is whatever its memory held.
        """
        for name in self._floating_controls():
            self.run(f"edit {name} enabled=yes")
        idle = self._floating_controls()
        self.run(*(f"edit {name} enabled=no" for name in idle), NUMBER_NODES)
        return idle

    def _floating_controls(self) -> list[str]:
        return [
            quoted(self.element.Name)
            for kind in ("invcontrol", "expcontrol")
            for _ in self.each(kind)
            if self.element.BusNames[0] == self.element.Name.partition(".")[2] + "_1"
        ]

    def _view(self, pointer: Any, nodes: int) -> Complexes:
        return np.frombuffer(self._ffi.buffer(pointer, 16 * (nodes + 1)), complex)


class Batch:
    """Sets one property of many elements in one call: a loop would cost more than the flow."""

    def __init__(
        self, model: Model, kind: str, numbers: Sequence[int], name: str, rebuilds: bool = True
    ) -> None:
        self._model, api = model, model.context._api_util
        self._ffi, self._lib = api.ffi, api.lib_unpatched
        of_class = model.context.SetActiveClass(kind)
        handles = [self._lib.Obj_GetHandleByIdx(api.ctx, of_class, k) for k in numbers]
        self._handles = self._ffi.new("void*[]", handles)
        self._property = vocabulary().classes[kind].properties.position(name) + 1
        self._flags = 0 if rebuilds else WITHOUT_REBUILD
        self._last = b""

    def set(self, values: Floats, *, always: bool = False) -> bool:
        """Whether it had to."""
        packed = np.asarray(values, float).tobytes()
        if not packed or (not always and packed == self._last):
            return False
        self._last, pointer = packed, self._ffi.from_buffer("double[]", packed)
        self._lib.Batch_Float64Array(
            self._handles, len(self._handles), self._property, SET, pointer, self._flags
        )
        return True


@jit
def _is_finite(volts: Complexes) -> bool:
    total = 0.0
    for each in volts:
        total += each.real + each.imag
    return bool(np.isfinite(total))
