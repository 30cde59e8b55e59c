"""python-control systems as parts of a model: compiled if they can be, and else in Python."""
