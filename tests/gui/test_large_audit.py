from verigui.campaign.bulk import Bulk


def test_a_large_audit_is_stopped_resumed_and_gives_its_bound(user, make_results, monkeypatch):
    def second_awaits_stop(bulk):
        rounds.append(bulk)
        if len(rounds) == 2:
            bulk._stop.wait(120)
        return make_round(bulk)

    rounds, make_round = [], Bulk.make_round
    monkeypatch.setattr(Bulk, "make_round", second_awaits_stop)
    user.show(make_results())
    user.will_answer("Run it", "trust")
    user.will_answer("Audit", "tighter bound", count=6000)
    user.click("Audit")
    user.wait(lambda: len(rounds) == 2)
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
    user.click_row(0)
    user.wait(lambda: "an audit keeps only" in user.text(user.results.inspector))
