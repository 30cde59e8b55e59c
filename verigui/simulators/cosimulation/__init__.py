"""Models made of blocks (FMUs, python-control systems, sources) and their master."""
