"""Plots on pyqtgraph. They draw what they are given and compute nothing costly."""
