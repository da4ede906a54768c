import numpy as np
import pandapower as pp
import pytest


@pytest.fixture(scope="package")
def street(tmp_path_factory):
    """A 10 kVA transformer, and two lines of 2 km, each to a load of 1 kW with two households.

    `weak` carries 6 kW. `long` carries any load, but 8 kW take its end below 0.95 pu, and 4 do not.
    """
    net = pp.create_empty_network()
    supply, middle = pp.create_bus(net, 20), pp.create_bus(net, 0.4)
    pp.create_ext_grid(net, supply)
    pp.create_transformer_from_parameters(net, 0, 1, 0.01, 20, 0.4, 0, 0.01, 0, 0, name="T1")
    for name, kw, ohm_per_km in (("weak", 6, 0.0), ("long", 1000, 0.6)):
        bus, ka = pp.create_bus(net, 0.4, name=f"{name} end"), kw / (400 * np.sqrt(3))
        pp.create_line_from_parameters(net, middle, bus, 2, ohm_per_km, 0.001, 0, ka, name=name)
        pp.create_load(net, bus, 0.001, name="house", households=2)
    path = tmp_path_factory.mktemp("street") / "street.json"
    pp.to_json(net, path)
    return path


@pytest.fixture
def on_street(pencil, street):
    """Makes `Pencil`'s scenario on that street, with no other load unless it is given."""

    def scenario(grid=None, **changes):
        grid = {"feeder": street, "chargers": "customers"} | (grid or {})
        usual = {"preset": "paper", "days": 1, "warmup_days": 1, "stations": {"buses": None}}
        return pencil.scenario(grid=grid, **usual | changes)

    return scenario


@pytest.fixture(scope="package")
def hamlet(tmp_path_factory):
    """Three 50 kVA transformers on a 20 kV line, each with a cable to 12 households and a firm."""
    net = pp.create_empty_network()
    supply, middle = pp.create_buses(net, 2, 20)
    pp.create_ext_grid(net, supply)
    pp.create_line(net, supply, middle, 2, "NA2XS2Y 1x95 RM/25 12/20 kV")
    for km in (0.05, 0.15, 0.3):
        near, far, house = pp.create_buses(net, 3, 0.4)
        pp.create_transformer_from_parameters(net, middle, near, 0.05, 20, 0.4, 1, 4, 0.1, 0.3)
        pp.create_line(net, near, far, km, "NAYY 4x50 SE")
        pp.create_switch(net, far, house, "b")
        pp.create_load(net, house, 0.02, 0.004, name="houses", households=12)
        pp.create_load(net, near, 0.01, 0.002, name="office", households=0)
    path = tmp_path_factory.mktemp("hamlet") / "hamlet.json"
    pp.to_json(net, path)
    return path
