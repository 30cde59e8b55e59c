"""A campaign's results, as Python users see them."""

from __future__ import annotations

import os
import warnings
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from verigui.api.arguments import Columns, PathName, finite, path_of, point_array
from verigui.campaign.answers import Answers
from verigui.campaign.conclusions import answers_of, summarise, while_running
from verigui.campaign.fit_answers import sensitivity_notice
from verigui.campaign.model_changes import STALE, changes, look_again
from verigui.campaign.results import read_results, save_copy
from verigui.report.text import count, distrust_prefix, share_texts
from verigui.verifier.answers.saved import is_all_saved

if TYPE_CHECKING:
    from verigui.campaign.snapshot import Snapshot
    from verigui.verifier.verdict.prediction import Prediction


class Result:
    """The runs of a campaign and the surrogate fitted to them.

    Made by `verify`, `run`, `fit`, `load` and the like. Read `warnings` before trusting a map.

    Attributes
    ----------
    points, robustness, margins, passed, failed, errors
        One entry for each run, in the order of the runs.
    answers : Answers
        Every answer, as read-only records.
    requirements, axes, warnings
        The requirements' names, the lattice, and any reasons to doubt the map.

    Examples
    --------
    >>> import numpy as np, verigui
    >>> gain = np.linspace(0, 1, 40)
    >>> result = verigui.fit(gain, {"speed": gain - 0.2, "effort": 0.8 - gain}, {"gain": (0, 1)})
    >>> result.requirements, result.margins.shape, int(result.passed.sum())
    (('speed', 'effort'), (40, 2), 24)
    >>> result.points[result.passed].min().round(2).item(), result.failed.any().item()
    (0.21, False)
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._asked: Snapshot | None = None  # with no file, the runs that `ask` has listed

    @property
    def _current(self) -> Snapshot:
        """The model's files may have been edited while this object was kept."""
        return look_again(self._snapshot)

    def __repr__(self) -> str:
        now = self._current
        shares = ", ".join(
            f"{text} {name}" for name, text in share_texts(answers_of(now).shares).items()
        )
        runs = f"{count(len(now.runs), 'run')}, {now.failed.sum()} failed"
        warned = count(len(self.warnings), "warning")
        flag = distrust_prefix(answers_of(now))
        return f"<Result {now.settings.name!r}: {runs}; {flag}{shares}; {warned}>"

    @property
    def points(self) -> NDArray[np.float64]:
        """Where the runs were made, shape (n, d), in the user's units. A choice is its index."""
        return self._snapshot.points

    @property
    def robustness(self) -> NDArray[np.float64]:
        """Each run's robustness, shape (n,); NaN for a failed run."""
        return self._snapshot.robustness

    @property
    def passed(self) -> NDArray[np.bool_]:
        """Whether each run satisfied every requirement, shape (n,).

        At a robustness of 0 this follows the formula's truth: ``x <= 4`` holds at 4, and ``x < 4``
        does not. A number that the model gives itself passes only above 0.
        """
        return self._snapshot.passed

    @property
    def requirements(self) -> tuple[str, ...]:
        """The requirements' names: in the spec's order, or that of the model's named margins."""
        return self._snapshot.requirements

    @property
    def margins(self) -> NDArray[np.float64]:
        """Each run's robustness for each of `requirements`, shape (n, k); NaN where not known."""
        return self._snapshot.margins

    @property
    def failed(self) -> NDArray[np.bool_]:
        """Whether each run failed to give a robustness, shape (n,)."""
        return self._snapshot.failed

    @property
    def errors(self) -> tuple[str | None, ...]:
        """Why each run failed; None for those that did not."""
        return tuple(run.error for run in self._snapshot.runs)

    @property
    def axes(self) -> dict[str, NDArray[np.float64]]:
        """Each parameter's values along `map`, in the order of the columns of `points`."""
        return {axis.name: axis.values for axis in self._snapshot.space.axes}

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the map, in plain words."""
        return answers_of(look_again(self._unmapped)).warnings

    @cached_property
    def _unmapped(self) -> Snapshot:
        return while_running(self._snapshot)

    @property
    def answers(self) -> Answers:
        """Every answer, as it was saved or, failing that, as it is computed now."""
        return answers_of(self._current).public

    def trace(self, index: int) -> dict[str, NDArray[np.float64]] | None:
        """The stored signals of one run.

        Parameters
        ----------
        index : int
            The run's position in `points`.

        Returns
        -------
        dict or None
            An array for ``"time"`` and for each signal. None if the run has no stored trace.

        Examples
        --------
        >>> import verigui
        >>> def simulate(theta, rng):
        ...     return {"time": [0, 1], "x": [0, theta["load"]]}
        >>> result = verigui.verify(simulate, {"load": (0, 2)}, "always x < 1", budget=10)
        >>> result.trace(result.robustness.argmin())["time"]
        array([0., 1.])
        """
        return self._snapshot.trace(self._snapshot.runs[index].number)

    def predict(
        self, points: Columns, requirement: str | None = None, margin: float = 0
    ) -> Prediction:
        """The probability of satisfaction, and the verdict, at some points.

        Parameters
        ----------
        points : array_like, shape (m, d), or DataFrame, or dict of columns
            An array's columns follow the parameters. Named columns are matched by name.
        requirement : str, optional
            One of `requirements`, to judge alone at its own target. By default, all at once.
        margin : float
            The robustness to exceed. Above 0 it tightens the limit, and below 0 it eases it.

        Returns
        -------
        Prediction

        Examples
        --------
        With the `result` of the example in `Result`:

        >>> result.predict([[0.5], [0.75]], requirement="effort", margin=0.1).verified.tolist()
        [True, False]
        """
        places = point_array(points, self._snapshot.space)
        if outside := (~self._snapshot.space.contains(places)).sum():
            warnings.warn(
                f"{outside} points are outside the parameter box, where no run was made: "
                "do not rely on their predictions or verdicts",
                stacklevel=2,
            )
        return self._noted(
            self._snapshot.fit.predict(places, requirement, finite(margin, "margin"))
        )

    def map(self, requirement: str | None = None, margin: float = 0) -> Prediction:
        """The prediction over the whole lattice, shaped like it.

        Parameters
        ----------
        requirement, margin
            As for `predict`.

        Returns
        -------
        Prediction

        Examples
        --------
        >>> result.map("effort", margin=-0.1).verified.mean().round(1).item()
        0.9
        """
        return self._noted(self._snapshot.fit.map(requirement, finite(margin, "margin")))

    def _noted(self, prediction: Prediction) -> Prediction:
        if (notice := self._snapshot.fit.notice) and not is_all_saved(prediction):
            warnings.warn(str(notice), stacklevel=3)
        for change in changes(self._current):
            if change.code in STALE:  # a prediction has no other place to say so
                warnings.warn(str(change), stacklevel=3)
        return prediction

    def summary(self, limit: str | None = None) -> dict[str, Any]:
        """The answers as plain data: shares, failure probability, requirements, audit, warnings.

        Parameters
        ----------
        limit : str, optional
            A requirement. The key ``sensitivity`` then gives the verified share as its limit is
            tightened or eased.

        Returns
        -------
        dict
            What ``verigui report --json`` prints.

        Examples
        --------
        >>> summary = result.summary()
        >>> round(summary["failure_probability"]["estimate"], 1), summary["violations"]
        (0.4, 16)
        """
        moved = [] if limit is None else [limit]
        if notice := sensitivity_notice(self._snapshot, moved):
            warnings.warn(str(notice), stacklevel=2)
        return summarise(self._current, moved)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write a report or an export.

        Parameters
        ----------
        path : str or path
            Its suffix gives the format: ``.html``, ``.pdf``, ``.json``, ``.csv``, ``.npz``, or
            ``.xml`` for JUnit.

        Examples
        --------
        >>> result.report("study.json")
        """
        from verigui.report import write_report

        write_report(self._snapshot, Path(path))

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the runs, their traces and the answers as a results file that `load` reads.

        Parameters
        ----------
        path : str or path
            A ``.vgr`` file.
        overwrite : bool
            Whether it may replace an existing file.

        Examples
        --------
        >>> result.save("study.vgr", overwrite=True)
        """
        save_copy(self._snapshot, Path(path), overwrite)


def snapshot_of(results: PathName | Result) -> Snapshot:
    return results._current if isinstance(results, Result) else read_results(path_of(results))
