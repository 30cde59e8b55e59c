"""The solver. But for `binding`, its modules are never run by Python: see `engine.translation`."""
