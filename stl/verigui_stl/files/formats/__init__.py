"""A reader for each format of trace file. Each returns a recording for every raster."""
