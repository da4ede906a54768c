"""The step of the co-simulation, and of the papers' case studies."""

STEP_H = 0.25
STEPS_PER_HOUR = 4
STEPS_PER_DAY = 96
