"""Studies built on the core: schedules, tariffs, sweeps and the papers' cases."""
