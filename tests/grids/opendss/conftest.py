from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest

from gridlane.grids.feeder.shapes import Profiles

# A regulator, unbalanced loads of four models, a switched capacitor and two split-phase services.
STREET = """\
Clear
New Circuit.street basekv=12.47 pu=1.0 bus1=sub r1=0.1 x1=0.4 r0=0.2 x0=0.9
New Linecode.trunk nphases=3 r1=0.5 x1=0.6 r0=1.0 x0=1.8 c1=9 c0=4 units=km normamps=200
New Linecode.drop nphases=2 rmatrix=(0.9 | 0.37 0.9) xmatrix=(0.5 | 0.4 0.5) units=km normamps=200
New Transformer.reg phases=3 buses=[sub head] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.1
New RegControl.reg transformer=reg winding=2 vreg=123 band=1 ptratio=60 ctprim=200 r=3 x=3
New Line.a bus1=head bus2=mid linecode=trunk length=3 units=km
New Line.b bus1=mid bus2=end linecode=trunk length=2 units=km
New Capacitor.c bus1=end kvar=300 kv=12.47
New CapControl.c capacitor=c element=line.b type=kvar ptratio=1 ctratio=1 on=200 off=-200
New XfmrCode.ct phases=1 windings=3 kvs=[7.2 0.12 0.12] kvas=[25 25 25] %rs=[0.6 1.2 1.2]
~ xhl=2 xht=2 xlt=1.4
New Transformer.t1 xfmrcode=ct buses=[mid.1 x1.1.0 x1.0.2]
New Transformer.t2 xfmrcode=ct buses=[end.2 x2.1.0 x2.0.2]
New Line.d1 phases=2 bus1=x1.1.2 bus2=h1.1.2 linecode=drop length=20 units=m
New Line.d2 phases=2 bus1=x2.1.2 bus2=h2.1.2 linecode=drop length=20 units=m
New Loadshape.res npts=4 interval=6 mult=(0.3 0.6 0.5 1.0)
New Load.h1 phases=2 bus1=h1.1.2 kv=0.208 kw=14 pf=0.95 daily=res
New Load.h2 phases=2 bus1=h2.1.2 kv=0.208 kw=9 pf=0.95 model=4 daily=res
New Load.shop bus1=end conn=delta kv=12.47 kw=900 kvar=500 model=5
New Load.factory phases=1 bus1=mid.3 kv=7.2 kw=400 kvar=100 model=2
Set voltagebases=[12.47 0.208]
CalcVoltageBases
"""


@pytest.fixture(scope="session", autouse=True)
def needs_the_extra():
    if find_spec("dss") is None:
        pytest.skip("dss-python is not installed")


@pytest.fixture
def street(tmp_path):
    """Writes that circuit, with some more lines, and gives its path."""

    def write(more="", name="street.dss"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(STREET + more, encoding="utf-8")
        return path

    return write


@pytest.fixture(scope="session")
def opendss():
    """Runs a script in OpenDSS alone, with none of Gridlane's reading, and gives its circuit."""
    from dss import DSS

    def run(*lines):
        DSS.AllowChangeDir = False
        context = DSS.NewContext()
        context.AllowEditor = False
        for line in lines:
            context.Text.Command = line
        return context

    return run


@pytest.fixture(scope="session")
def solved(opendss):
    """OpenDSS alone on a script: its context, its circuit, and its voltages by node."""

    def solve(path):
        context = opendss(f'redirect "{path}"', "set tolerance=1e-9 maxiterations=999", "solve")
        circuit = context.ActiveCircuit
        return context, circuit, pd.Series(circuit.AllBusVmagPu, circuit.AllNodeNames)

    return solve


@pytest.fixture(scope="session")
def nominal():
    """A feeder's demand at the script's own powers, whatever the shapes say."""

    def demand(feeder):
        names = ["all", *(f"sgen {k}" for k in feeder.net.sgen.index)]
        return Profiles(feeder).from_factors(dict.fromkeys(names, 1.0))

    return demand


@pytest.fixture(scope="session")
def by_node():
    """A flow's voltages, named as OpenDSS names its nodes."""

    def voltages(feeder, flow, network):
        phases, weights = feeder.phases, np.zeros((1, len(network.limits)))
        names = [f"{feeder.bus_names[b]}.{p}" for b, p in zip(*phases[:2], strict=True)]
        return pd.Series(network.phases(flow, weights).vm_pu, names)

    return voltages
