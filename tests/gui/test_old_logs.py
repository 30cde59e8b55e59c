"""Importing the logs of earlier runs."""

import numpy as np


def write_logs(folder, gains, scale=1):
    """With a clock that only the user can name."""
    folder.mkdir()
    ticks = np.linspace(0, 2000, 41)
    for gain in gains:
        position = scale * gain * np.sin(np.pi * ticks / 2000)
        columns = np.column_stack([position, -position, ticks])
        path = folder / f"gain={gain}_mass=1.5.csv"
        np.savetxt(path, columns, delimiter=";", header="position;force;ticks", comments="")


def import_logs(user, folder):
    def answer(dialog):
        user.fill("Time column", "ticks", within=dialog)
        user.choose("Time unit", "ms", within=dialog)
        user.look("old-logs")
        user.click("Choose a folder…", dialog)

    user.will(answer)
    user.will_pick(folder)
    user.menu("Campaign", user.commands.import_logs)
    user.wait(lambda: user.message and not user.state.busy)


def test_logs_begin_a_campaign_that_then_goes_on(user, project):
    gains = [0.2, 0.5, 0.8, 1.2, 1.5]
    write_logs(project / "other", gains, scale=3)
    write_logs(project / "logs", gains)
    user.open(project / "servo.toml")

    import_logs(user, project / "other")
    assert "not of this model" in user.message
    assert "{" not in user.message
    assert (user.snapshot, list(project.glob("*.vgr"))) == (None, [])

    import_logs(user, project / "logs")
    assert user.message.startswith("Took 5 runs from logs. Resume")
    user.rest()
    found = sorted((run.point[0], run.robustness) for run in user.snapshot.runs)
    np.testing.assert_allclose(found, [(gain, 1 - gain) for gain in gains])
    assert user.snapshot.trace(0)["time"][-1] == 2
    user.click("Resume")
    user.rest()
    assert len(user.snapshot.runs) == 60
