"""Evaluating formulas on a trace, with RTAMT."""
