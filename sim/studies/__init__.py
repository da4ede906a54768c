"""What users run: hosting capacity, schedules, tariffs, sweeps and comparisons."""
