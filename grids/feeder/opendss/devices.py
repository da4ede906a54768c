"""A circuit's loads, generators and stores: how each is connected, and what it follows."""

from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.errors import InputError, counted
from .model import Model
from .shapes import Shape, read_shape

FIXED = 1  # a load's status
IMPEDANCE, STEADY_KVAR = 2, (6, 7)  # its models
HOLDS_VOLTAGE = 3  # a generator's model


@dataclass(frozen=True, eq=False)
class Connection:
    """Its power is shared evenly by `legs`, which are pairs of nodes."""

    bus: str  # with its nodes, as OpenDSS writes it
    is_delta: bool
    kv: float
    legs: Ints


@dataclass(frozen=True, eq=False)
class Device:
    """Its power is `kva` times the factors of its shapes, for P and for Q.

    Attributes:
        number: Its place in its class, from 1.
        kw_per_unit: Of a PV system: the kW of one unit of irradiance.
        kwh: Of a store: its reserve, what it holds, and the most that it can.
        kvar_range: Of a generator that holds a voltage: its least and its most.
    """

    name: str
    number: int
    connection: Connection
    kva: complex
    shape_name: str = ""
    shapes: tuple[Shape, Shape] | None = None
    customers: int = 1
    is_impedance: bool = False
    kw_per_unit: float = 1.0
    kwh: tuple[float, float, float] = (0.0, 0.0, 0.0)
    kvar_range: tuple[float, float] | None = None


def legs_of(nodes: list[int], phases: int, is_delta: bool) -> Ints:
    """The pairs of nodes, from those of an element's conductors."""
    ends = [*nodes[1:], nodes[0]] if is_delta else [nodes[-1]] * phases
    return np.array([nodes[:phases], ends[:phases]], np.int64).T


class Devices:
    """Only those that are enabled. The script's LoadMult is part of the loads' powers.

    Attributes:
        currents: The names of the current sources.
        follow_volts: Whether every element's current follows from the volts alone.
    """

    def __init__(self, model: Model, mode: str, notes: list[str]) -> None:
        self._order = list(dict.fromkeys([mode or "yearly", "yearly", "daily", "duty"]))
        self._shapes: dict[str, tuple[Shape, Shape | None, bool]] = {}
        self.loads = [self._load(model, k) for k in model.each("load")]
        self.generators = [self._generator(model, k) for k in model.each("generator")]
        self.panels = [self._panel(model, k) for k in model.each("pvsystem")]
        self.stores = [self._store(model, k) for k in model.each("storage")]
        others = [
            model.element.NodeRef
            for kind in ("indmach012", "vccs", "vsconverter", "upfc")
            for _ in model.each(kind)
        ]
        self.currents = [model.element.Name for _ in model.each("isource")]
        # The others remember earlier iterations, as a generator that holds a voltage does.
        self.follow_volts = not others and not any(each.kvar_range for each in self.generators)
        makers = (*self.generators, *self.panels, *self.stores)
        groups = [np.unique(nodes) for nodes in (*others, *(e.connection.legs for e in makers))]
        # Pairs of nodes. The current of such an element may depend on all of its voltages.
        self.coupled: Ints = np.array(
            [(node, nodes[-1]) for nodes in groups for node in nodes], np.int64
        ).reshape(-1, 2)
        unheeded = {
            **dict.fromkeys(("vsource", "isource", "storage", "indmach012"), ("yearly", "daily")),
            "pvsystem": ("tyearly", "tdaily"),
        }
        for kind, names in unheeded.items():
            if count := sum(any(map(model.text, names)) for _ in model.each(kind)):
                notes.append(
                    f"The {' or '.join(names)} shapes of {counted(count, f'{kind} element')} are "
                    "not followed."
                )
        flat = {name for name, (shape, _, _) in self._shapes.items() if not np.ptp(shape.values)}
        if count := sum(each.shape_name in flat for each in self.loads):
            notes.append(
                f"The script gives {counted(count, 'load')} a shape that never changes, so the "
                "night brings no room for charging. If that is a placeholder, remove it, or give "
                "`grid.load_shapes`."
            )
        if self.stores:
            notes.append("Stores keep the power that the script gives them, with no controller.")

    def _load(self, model: Model, number: int) -> Device:
        loads = model.circuit.Loads
        loads.idx = number
        kva, status, load_model = complex(loads.kW, loads.kvar), loads.Status, loads.Model
        scale = 1.0 if status else model.solution.LoadMult
        own = {"customers": loads.NumCust, "is_impedance": load_model == IMPEDANCE}
        load = replace(self._shaped(model, number, kva, scale), **own)
        if load.shapes and status == FIXED:
            return replace(load, kva=kva, shapes=(Shape.steady(), Shape.steady()))
        if load.shapes and load_model in STEADY_KVAR:
            kva = complex(load.kva.real, kva.imag)
            return replace(load, kva=kva, shapes=(load.shapes[0], Shape.steady()))
        return load

    def _generator(self, model: Model, number: int) -> Device:
        kva = complex(model.numbers("kw")[0], model.numbers("kvar")[0])
        is_fixed = model.text("status").lower().startswith("f")
        least, most = model.numbers("minkvar")[0], model.numbers("maxkvar")[0]
        kvar_range = (least, most) if model.numbers("model") == [HOLDS_VOLTAGE] else None
        generator = replace(self._shaped(model, number, kva, 1.0), kvar_range=kvar_range)
        return replace(generator, kva=kva, shapes=None) if is_fixed else generator

    def _panel(self, model: Model, number: int) -> Device:
        rated_kw, irradiance = model.numbers("pmpp")[0], model.numbers("irradiance")[0]
        panel = self._shaped(model, number, rated_kw * irradiance, 1.0, may_be_actual=False)
        return replace(panel, kw_per_unit=rated_kw or 1.0)

    def _store(self, model: Model, number: int) -> Device:
        most, held, reserve = (model.numbers(k)[0] for k in ("kwhrated", "kwhstored", "%reserve"))
        is_idle = model.text("state").lower().startswith("i")
        kw = 0.0 if is_idle else -model.numbers("kw")[0]
        kwh = most * reserve / 100, held, most
        return Device(_name(model), number, _connection(model), kw, kwh=kwh)

    def _shaped(
        self, model: Model, number: int, kva: complex, scale: float, may_be_actual: bool = True
    ) -> Device:
        plain = Device(_name(model), number, _connection(model), kva * scale)
        if not np.isfinite(kva):
            raise InputError(f"{model.element.Name} has no finite power. Is its PF 0?")
        for sort, name in [(sort, model.text(sort)) for sort in self._order]:
            if not name:
                continue
            if name not in self._shapes:
                self._shapes[name] = read_shape(model, name)
            active, reactive, is_actual = self._shapes[name]
            if sort == "duty" and active.period_h < 24:  # minutes of cloud, not a day
                continue
            if is_actual and may_be_actual:
                kvar = reactive.peak if reactive else active.peak * kva.imag / (kva.real or np.inf)
                plain = replace(plain, kva=complex(active.peak, kvar))
                active, reactive = active.per_unit, reactive and reactive.per_unit
            return replace(plain, shape_name=name, shapes=(active, reactive or active))
        return plain


def powers_kva(devices: list[Device]) -> Floats:
    """Two rows: each one's kW and kvar."""
    return np.array([[each.kva.real, each.kva.imag] for each in devices]).reshape(-1, 2).T


def _name(model: Model) -> str:
    return str(model.element.Name.partition(".")[2])


def _connection(model: Model) -> Connection:
    element, is_delta = model.element, model.text("conn").lower().startswith(("d", "ll"))
    legs = legs_of(list(element.NodeRef), element.NumPhases, is_delta)
    return Connection(element.BusNames[0], is_delta, model.numbers("kv")[0], legs)
