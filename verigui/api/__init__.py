"""The Python interface, as `verigui` exports it."""

from verigui.api.functions import audit, fit, load, resume, verify
from verigui.api.result import Result
from verigui.verifier.verdict.prediction import Prediction

__all__ = ["Prediction", "Result", "audit", "fit", "load", "resume", "verify"]
