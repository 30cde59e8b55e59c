"""A campaign's fit, and the maps that are drawn from it."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from verigui.campaign.answers import FitAnswers
from verigui.campaign.coded_warning import CodedWarning
from verigui.campaign.runs import RunSet
from verigui.errors import InputError
from verigui.simulators.names import hint
from verigui.verifier.answers import views
from verigui.verifier.answers.region import Region
from verigui.verifier.margins import Columns
from verigui.verifier.surrogate import Surrogate
from verigui.verifier.verdict.prediction import Prediction


@dataclass(frozen=True, eq=False)
class Fit:
    """The surrogate's `region`, fitted to some `runs` of a campaign with these `requirements`.

    During a batch those are not all the runs. If the fit failed, there is an `error` and no region.
    `answers` are there once they have been read from the file or computed.
    """

    runs: RunSet = field(default_factory=RunSet)
    requirements: tuple[str, ...] = ()
    region: Region | None = None
    error: str | None = None
    answers: FitAnswers | None = field(default=None, init=False)

    def keep(self, answers: FitAnswers | None) -> None:
        object.__setattr__(self, "answers", answers)

    @property
    def surrogate(self) -> Surrogate | None:
        return self.region.surrogate if self.region else None

    @property
    def notice(self) -> CodedWarning | None:
        """What to say beside saved answers, if this version cannot compute the same maps."""
        if self.error and self.answers:
            finding = f"No surrogate could be fitted ({self.error}), so no map can be drawn."
        elif self.region and self.region.saved and self.region.saved.differs:
            finding = (
                "This version of verigui has a different method. It computes what the file does "
                "not hold, such as values between lattice points."
            )
        else:
            return None
        return CodedWarning(
            "method-changed",
            f"The verdicts and answers are as they were saved. {finding}",
            "`verigui rescore` gives today's answer throughout.",
        )

    @property
    def has_requirement_maps(self) -> bool:
        """Whether each requirement can be mapped alone, which takes its margin in every run."""
        fitted = set(self.surrogate.requirements) if self.surrogate else set()
        return bool(fitted) and (len(self.requirements) == 1 or fitted == set(self.requirements))

    def modelled(self, requirement: str) -> str:
        """The surrogate's name for a requirement. Raises `InputError` if it has no map."""
        names = self.region_of().surrogate.requirements
        if requirement not in self.requirements:
            advice = hint(str(requirement), self.requirements)
            raise InputError(f"there is no requirement {requirement!r}. {advice}")
        if not self.has_requirement_maps:
            raise InputError(
                f"'{requirement}' cannot be mapped alone, since some runs have no margin for it.",
                code="margins-missing",
                advice="`verigui rescore` finds the margins from stored traces.",
            )
        return requirement if len(names) > 1 else names[0]

    def region_of(self, requirement: str | None = None, margin: float = 0) -> Region:
        """The verdicts on all the requirements or on one, whose robustness must exceed `margin`."""
        if self.error:
            raise InputError(f"there is no map, since the fit failed ({self.error})")
        if self.region is None:
            raise InputError("this campaign has no runs yet, so there is nothing to map")
        return self.region.of(None if requirement is None else self.modelled(requirement), margin)

    def predict(
        self, points: ArrayLike, requirement: str | None = None, margin: float = 0
    ) -> Prediction:
        return self.region_of(requirement, margin).predict(np.asarray(points, dtype=float))

    def map(self, requirement: str | None = None, margin: float = 0) -> Prediction:
        """The whole lattice, shaped like it. A copy: the caller may write in its arrays."""
        region = self.region_of(requirement, margin)
        try:
            _ = region.space.shape
        except ValueError as error:
            raise InputError(str(error)) from None
        return region.predict_at(region.places)

    def slice(
        self,
        axes: Sequence[int],
        at: ArrayLike,
        coarse: bool = False,
        requirement: str | None = None,
        margin: float = 0,
        worst: Sequence[int] = (),
        columns: Columns = (),
    ) -> views.Plane:
        region = self.region_of(requirement, margin)
        return views.slice_plane(region, axes, at, coarse, worst, columns)


def described(error: Exception) -> str:
    """An error in the numerics, in one line. Its traceback goes to the log, at the debug level."""
    logging.getLogger("verigui").debug("The surrogate failed.", exc_info=error)
    return f"{type(error).__name__}: {error}".splitlines()[0][:200]
