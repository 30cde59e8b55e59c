import pytest

from verigui.campaign import auditing


@pytest.fixture
def quick_model(monkeypatch):
    monkeypatch.setattr(auditing, "_DEFAULT_SIZES", (6000,))
    monkeypatch.setattr(auditing, "_DEFAULT_SECONDS", 1e9)


@pytest.mark.usefixtures("quick_model", "any_model")
def test_a_large_audit_is_stopped_resumed_and_gives_its_bound(user, make_results):
    user.show(make_results())
    user.will_answer("Run it", "trust")
    user.will_answer("Audit", "tighter bound", count=6000)
    user.click("Audit")
    user.wait(lambda: user.snapshot.audit_progress[0] > 600)
    user.click("Stop")
    user.rest()
    made, _ = user.snapshot.audit_progress
    assert f"{made:,} of its 6,000 runs are made" in user.text()
    assert "Choose Resume to finish the audit" in user.text()
    user.look("stopped")
    user.click("Resume")
    user.rest()
    assert user.snapshot.audit_progress == (6000, 6000)
    assert user.snapshot.audit.wrong_share_upper < 0.03
    assert "of the verified region misses the target" in user.text()
    user.look("audited")
