"""Lossless compression of one signal's samples."""

import zlib

import numpy as np

from verigui.verifier.space import Array

_SAMPLE = np.dtype("<f8")


def pack(samples: Array) -> bytes:
    """Group the samples' bytes by significance, since the high ones change slowly, and deflate."""
    planes = np.ascontiguousarray(samples, _SAMPLE).view(np.uint8).reshape(-1, _SAMPLE.itemsize).T
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)
    return deflate.compress(planes.tobytes()) + deflate.flush()


def unpack(data: bytes) -> Array:
    planes = np.frombuffer(zlib.decompress(data), np.uint8).reshape(_SAMPLE.itemsize, -1)
    return planes.T.copy().view(_SAMPLE).ravel()
