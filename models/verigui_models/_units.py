"""Aviation's units, in SI."""

FOOT = 0.3048
KNOT = 1852 / 3600
