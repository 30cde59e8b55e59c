"""One graph of equations, its translation to machine code, and one solver for it."""
