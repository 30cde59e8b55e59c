from pathlib import Path

import numpy as np
import pytest

from verigui.campaign.loop import Campaign
from verigui.campaign.runs import Purpose
from verigui.campaign.settings.schema import settings_from
from verigui.simulators.job import Outcome, score


@pytest.fixture
def told():
    """Make a campaign, with no fit, of a model's results at some points. It may give outcomes."""

    def make(model, points=None, path=None, **tables):
        points = np.random.default_rng(0).random((12, 2)) if points is None else points
        table = {"parameters": {"a": (0, 1, 11), "b": (0, 1, 11)}}
        settings = settings_from(table | {"sampling": {"budget": len(points)}} | tables, Path())
        with Campaign.create(settings, path) as campaign:
            outcomes = []
            for run in campaign.plan(points, Purpose.IMPORTED):
                theta = settings.space().theta(run.point)
                result = model(theta, np.random.default_rng(run.seed))
                is_outcome = isinstance(result, Outcome)
                outcomes.append(
                    (run, result if is_outcome else score(result, settings.job(), theta))
                )
            return campaign.tell(outcomes)

    return make
