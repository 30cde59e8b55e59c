"""The consensus-based bundle algorithm (CBBA), and a mission that it plans.

:func:`allocate` is the algorithm, for any score and any connected network, and
:func:`time_windows` is the score for tasks that must start on time:

>>> agents = [Agent(x=0, y=0, speed=1), Agent(x=9, y=0, speed=1)]
>>> tasks = [Task(x=8, y=0, value=10, closes=5), Task(x=1, y=0, value=10, closes=5)]
>>> allocate(time_windows(agents, tasks), len(agents), len(tasks)).winners
(1, 0)

:func:`simulate` and :func:`trace` fly a fire-surveillance plan in a wind that it did not expect.
The wind changes the ground speed on each leg, and lengthens each survey. A task loses value while
it waits, and earns nothing once its window has closed. The paper gives no scenario, so ours is made
up. One that is written into the campaign file, as ``[model.options.scenario]``, also reaches a
cluster and is kept with the results.
"""

from verigui_models.cbba._auction import Allocation, Score, Visit, allocate
from verigui_models.cbba._mission import simulate, trace
from verigui_models.cbba._scenario import DEFAULT_SCENARIO
from verigui_models.cbba._windows import Agent, Task, time_windows

__all__ = [
    "DEFAULT_SCENARIO",
    "Agent",
    "Allocation",
    "Score",
    "Task",
    "Visit",
    "allocate",
    "simulate",
    "time_windows",
    "trace",
]
