"""What becomes of each command and option. All that is not listed here is refused."""

from .vocabulary import Words

# Passed on as they are. They take no value.
PLAIN = {
    *("calcvoltagebases", "makebuslist", "reprocessbuses", "buildy", "init"),
    *("allocateloads", "setloadandgenkv"),
}
# Skipped: they show, export, or keep meters and drawings.
SHOWS = set(
    """
    save show plot dump help quit ? panel sample about get export fileedit voltages currents powers
    seqvoltages seqcurrents seqpowers losses phaselosses cktlosses formedit totals classes reset
    userclasses zsc zsc10 zscrefresh ysc puvoltages varvalues varnames interpolate alignfile top
    rotate vdiff summary di_plot comparecases yearlycurves visualize closedi addbusmarker uuids
    cvrtloadshapes nodediff pstcalc variable clearbusmarkers relcalc nodelist calcincmatrix
    calcincmatrix_o calclaplacian refine_buslevels exportoverloads exportvviolations zsc012
    allpceatbus allpdeatbus totalpowers giscoords comhelp wait cleanup
    """.split()  # noqa: SIM905
)
# Skipped too: they take a solution apart, or move its clock. A run settles each step itself.
STEPS = {
    *("_initsnap", "_solvenocontrol", "_solvedirect", "_solvepflow", "_samplecontrols"),
    *("_docontrolactions", "_showcontrolqueue", "next", "finishtimestep"),
}
SOLVES = {"solve", "solveall", "calcvoltagebases", "allocateloads", "estimate", "buildy"}

NUMBER_OPTIONS = {  # passed on, with the most that each may be
    **dict.fromkeys(("maxiterations", "miniterations", "maxcontroliter"), 10_000),
    "numallociterations": 100,
    **dict.fromkeys(("tolerance", "loadmult", "genmult", "allocationfactors", "cfactors"), 1e6),
    **dict.fromkeys(("basefrequency", "defaultbasefrequency", "frequency", "%normal"), 1e6),
    **dict.fromkeys(("normvminpu", "normvmaxpu", "emergvminpu", "emergvmaxpu"), 1e6),
}
WORD_OPTIONS = {"algorithm", "controlmode", "earthmodel", "longlinecorrection", "zonelock"}
# These change what the circuit means, and are taken only at their defaults' first letters.
FIXED_OPTIONS = {"cktmodel": ("m",), "loadmodel": ("p",), "year": ("0", "1")}
# Every other option sets the clock, a report, a drawing or a study that is not run.

# Their dynamics or their own solvers have no place in a power flow at each step.
REFUSED_CLASSES = {"dynamicexp", "gicsource", "gicline", "gictransformer"}
SKIPPED_CLASSES = {"monitor"}
BUILT_IN = {"loadshape", "growthshape", "spectrum", "tcc_curve"}  # have elements from the start

KV_BASE = Words("value of SetkVBase", ["bus", "kvll", "kvln"])
BUS_XY = Words("value of SetBusXY", ["bus", "x", "y"])
