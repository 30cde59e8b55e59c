"""Adapts a job's model, whatever its kind, to one function of θ and a generator."""

from pathlib import Path

from verigui.errors import ModelError
from verigui.simulators import files, loading
from verigui.simulators.adapters.function import function_model
from verigui.simulators.job import Job, Model, requirement


def is_solved(job: Job) -> bool:
    """Whether the model is made of systems or blocks, which our own solver and master simulate."""
    return not (callable(job.model) or job.model.python or job.model.command)


def load_model(job: Job, scratch: Path | None) -> Model:
    """Load it. Any kind but a function needs `scratch`, a folder for temporary files."""
    model = job.model
    if callable(model):
        return function_model(model, {}, getattr(model, "__name__", "The model"))
    base = model.base(job.folder)
    for pattern in model.data:
        if not files.matches(base, pattern):
            raise ModelError(f"The model's data '{pattern}' matches no file in {base}.")
    if model.python:
        function = loading.load_reference(model.python, base)
        return function_model(function, model.options, model.python)
    assert scratch is not None
    spec = requirement(job)
    wanted = spec.signals if spec else ()
    if model.command:
        from verigui.simulators.adapters.command import Command

        clock = {"time": model.time, "time_unit": model.time_unit}
        return Command(model.command, model.options, base, scratch, wanted, **clock)
    from verigui.simulators.cosimulation.model import Cosimulation

    return Cosimulation(model, base, scratch, wanted)
