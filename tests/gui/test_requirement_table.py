"""A table of requirements in the window."""

TABLE = """ID;Text;Formula;Target
REQ-AP-001;The <b>position</b> shall stay below 1 m for the whole move.;always (position < 1);95 %
4.10 Kraft;The force shall mostly be small.;share(abs(force) < 0.8) >= 0.5;
"""


def test_a_table_is_loaded_saved_and_shown_with_its_wording_and_units(user, project, make_results):
    (table := project / "reqs.csv").write_text(TABLE)
    user.open(project / "servo.toml")
    user.will_pick(table)
    user.click("Load…")
    user.wait(user.setup.requirement.table.isVisible)
    user.press("Ctrl+S")
    assert 'table = "reqs.csv"' in (project / "servo.toml").read_text()

    user.show(make_results(model={"units": {"position": "m"}}))
    assert user.column("Unit") == {"REQ-AP-001": "m", "4.10 Kraft": ""}
    assert user.column("Target") == {"REQ-AP-001": "0.95", "4.10 Kraft": "0.9"}
    listed = user.results.requirements
    tips = [listed.topLevelItem(row).toolTip(0) for row in (1, 2)]
    assert any("The &lt;b&gt;position" in tip for tip in tips)
    assert not user.state.draft.review_now().changes_from(user.snapshot.settings)
