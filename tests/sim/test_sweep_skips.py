"""A resumed sweep makes only the runs that are missing."""

import pytest

from gridlane.sim import sweep


def test_a_resumed_sweep_skips_its_finished_runs(pencil, tmp_path):
    scenario, vary = pencil.scenario(), {"fleet.routine": [1, 2]}

    def interrupt(done, total):
        if done == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(scenario, vary, out=tmp_path / "out", progress=interrupt)
    counts = []
    runs = sweep(scenario, vary, out=tmp_path / "out", progress=lambda n, _: counts.append(n)).runs
    assert counts == [2]
    assert runs["ev_energy_mwh"].tolist() == pytest.approx([0.014, 0.028])
