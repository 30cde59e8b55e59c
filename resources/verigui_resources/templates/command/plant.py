"""A mass under PD position control follows a unit step while a random force pushes it.

This stands for a simulator in any language: parameters and a seed in, a CSV file out.
"""

import argparse
import csv
import random
from pathlib import Path

KP, KD, NOISE_STD = 9.0, 1.5, 2.0
DURATION, STEP, SUBSTEPS = 4.0, 0.05, 50

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--mass", type=float, required=True)
parser.add_argument("--friction", type=float, required=True)
parser.add_argument("--seed", type=int, required=True)
parser.add_argument("--out", type=Path, required=True)
arguments = parser.parse_args()

random.seed(arguments.seed)
x = v = 0.0
with arguments.out.open("w", newline="") as file:
    table = csv.writer(file)
    table.writerow(["time", "x", "v"])
    for k in range(round(DURATION / STEP) + 1):
        table.writerow([k * STEP, x, v])
        disturbance = random.gauss(0, NOISE_STD)
        for _ in range(SUBSTEPS):
            force = KP * (1 - x) - KD * v + disturbance
            v += (force - arguments.friction * v) / arguments.mass * STEP / SUBSTEPS
            x += v * STEP / SUBSTEPS
