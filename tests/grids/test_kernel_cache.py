"""Compiled kernels follow their source, and need no cache."""

import importlib
import sys

import numpy as np
import pytest
from numba.core import caching

from gridlane.grids.common.arrays import jit

HEAD = "from gridlane.grids.common.arrays import jit\n"
SOURCES = {
    "k_units": "SCALE = 2\nUNUSED = 0\n",
    "k_pair": "from collections import namedtuple\nPair = namedtuple('Pair', 'a b')\n",
    "k_inner": HEAD + "from k_units import SCALE\n@jit\ndef inner(x): return SCALE * x + 1\n",
    "k_outer": HEAD + "import k_inner\n@jit\ndef outer(pair): return k_inner.inner(pair.a)\n",
}


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("k_inner", "+ 1", "+ 5", 25),
        ("k_units", "SCALE = 2", "SCALE = 3", 31),
        ("k_pair", "'a b'", "'b a'", 21),
        ("k_units", "UNUSED = 0", "UNUSED = 1", 21),
    ],
)
def test_only_an_edit_that_reaches_a_kernel_recompiles(
    tmp_path, monkeypatch, name, old, new, expected
):
    def call():
        pair = importlib.import_module("k_pair").Pair(a=10, b=0)
        outer = importlib.import_module("k_outer").outer
        try:
            return outer(pair), bool(outer.stats.cache_hits)
        finally:
            for module in SOURCES:
                del sys.modules[module]

    for module, text in SOURCES.items():
        (tmp_path / f"{module}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    assert call() == (21, False)
    (tmp_path / f"{name}.py").write_text(SOURCES[name].replace(old, new))
    assert call() == (expected, "UNUSED" in old)


def test_a_kernel_runs_with_no_folder_to_cache_in(monkeypatch):
    def refuse(_):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert jit(lambda x: x + 1)(1) == 2


def test_options_reach_numba():
    assert jit(error_model="numpy", fastmath={"contract"})(lambda x: 1 / x)(0.0) == np.inf


def test_a_kernel_is_compiled_once_for_all_the_constants_that_it_is_given():
    twice = jit(lambda x: 2 * x)
    assert jit(lambda x: twice(0) + twice(1) + twice(x))(2) == 6
    assert len(twice.signatures) == 1
