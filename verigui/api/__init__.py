"""The Python interface, as `verigui` exports it."""

from verigui.api.commands import ask, diff, load_model, rescore, run, tell
from verigui.api.functions import audit, fit, load, resume, verify
from verigui.api.result import Result
from verigui.campaign.answers import Answers
from verigui.verifier.verdict.prediction import Prediction

__all__ = [
    "Answers",
    "Prediction",
    "Result",
    "ask",
    "audit",
    "diff",
    "fit",
    "load",
    "load_model",
    "rescore",
    "resume",
    "run",
    "tell",
    "verify",
]
