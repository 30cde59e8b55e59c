"""Runs that are tried by hand. They are saved, but change neither the map nor its audit.

They are numbered with the audit's runs, so that no seed is used twice. A violation is never
hidden: it counts for the acceptance criteria, and one at a verified point is warned of.
If the model has no noise, that one run refutes the map.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from verigui.campaign.coded_warning import CodedWarning
from verigui.campaign.runs import Purpose, Run
from verigui.campaign.snapshot import Snapshot


def tried_runs(snapshot: Snapshot) -> tuple[Run, ...]:
    return tuple(run for run in snapshot.audit_runs if run.purpose is Purpose.TRIED)


def warnings_on_tried(snapshot: Snapshot) -> Iterator[CodedWarning]:
    failures = snapshot.settings.verdict.failures
    runs = [run for run in tried_runs(snapshot) if run.counts(failures)]
    if snapshot.fit.region is None or all(run.passed for run in runs):
        return
    is_verified = snapshot.fit.predict(np.array([run.point for run in runs])).verified
    inside = [run for run, verified in zip(runs, is_verified, strict=True) if verified]
    if not (bad := [run for run in inside if not run.passed]):
        return
    place = snapshot.space.text(bad[0].point)
    if snapshot.fit.region.surrogate.is_noise_free:
        yield CodedWarning(
            "point-refuted",
            f"A run that was tried by hand did not pass at the verified point {place}. The model "
            "has no noise, so the map is wrong there. Add a run at that point to the campaign, and "
            "audit it again.",
        )
    else:
        yield CodedWarning(
            "tried-violation",
            f"Of the runs that were tried by hand at verified points, {len(bad)} of {len(inside)} "
            f"did not pass. The first was at {place}. The map does not use these runs. If that "
            "point may miss the target, add runs there to the campaign, and audit it again.",
        )
