"""Lossless compression of one signal's samples."""

import hashlib
import zlib
from collections.abc import Mapping

import numpy as np

from verigui.verifier.space import Array

_SAMPLE = np.dtype("<f8")


class Packed(dict[str, tuple[bytes, bytes]]):
    """A trace that is ready to be saved: each signal's SHA-256 digest and compressed samples."""


def packed(trace: Mapping[str, Array], previous: Packed) -> Packed:
    """A signal that the `previous` trace has too, such as time, is not compressed again."""
    known, result = dict(previous.values()), Packed()
    for name, samples in trace.items():
        digest = hashlib.sha256(np.ascontiguousarray(samples, _SAMPLE).data).digest()
        result[name] = digest, known.get(digest) or pack(samples)
    return result


def pack(samples: Array) -> bytes:
    """Group the samples' bytes by significance, since the high ones change slowly, and deflate."""
    planes = np.ascontiguousarray(samples, _SAMPLE).view(np.uint8).reshape(-1, _SAMPLE.itemsize).T
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)
    return deflate.compress(planes.tobytes()) + deflate.flush()


def unpack(data: bytes) -> Array:
    planes = np.frombuffer(zlib.decompress(data), np.uint8).reshape(_SAMPLE.itemsize, -1)
    return planes.T.copy().view(_SAMPLE).ravel()
