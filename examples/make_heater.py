"""Write heater.csv: a simulated heater block, logged every 2 s while its power is switched."""

from pathlib import Path

import numpy as np
from scipy import signal

ROWS, INTERVAL = 2000, 2.0  # seconds
GAIN = 0.6  # degrees Celsius per percent
SLOW, FAST, DEAD_TIME = 90.0, 20.0, 14.0  # seconds
REST_POWER, REST_TEMPERATURE = 40.0, 45.0
NOISE = 0.15  # degrees Celsius, standard deviation

rng = np.random.default_rng(0)
levels = rng.choice(np.arange(10.0, 75.0, 5.0), ROWS)
power = np.repeat([REST_POWER, *levels], rng.integers(10, 70, ROWS + 1))[:ROWS]

b, a, _ = signal.cont2discrete(([GAIN], np.polymul([SLOW, 1], [FAST, 1])), INTERVAL, "zoh")
rise = signal.lfilter(np.pad(b[0], (round(DEAD_TIME / INTERVAL), 0)), a, power - REST_POWER)
temperature = REST_TEMPERATURE + rise + NOISE * rng.standard_normal(ROWS)

np.savetxt(
    Path(__file__).with_name("heater.csv"),
    np.column_stack([INTERVAL * np.arange(ROWS), power, temperature]),
    fmt="%.0f,%.0f,%.2f",
    header="# A simulated heater block. README.md gives the true plant.\n"
    "time (s),heater power (%),temperature (°C)",
    comments="",
    encoding="utf-8",
)
