"""Evaluating formulas on a trace, with RTAMT."""

import sys
import typing

# RTAMT imports ANTLR 4.7, which takes TextIO from typing.io. Python 3.13 removed that module.
sys.modules.setdefault("typing.io", typing)
