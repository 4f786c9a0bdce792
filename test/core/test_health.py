"""What is logged of events and problems."""

from attitude_estimation.core.health import Health, Level


def test_each_reset_is_logged_short_of_a_flood(caplog):
    health = Health()
    for number in range(1000):
        health.event("resets", f"reset {number}")
    assert caplog.messages[:49] == [f"reset {number}" for number in range(49)]
    assert len(caplog.messages) < 100
    assert "not all are logged" in caplog.messages[-1]
    assert health.counts["resets"] == 1000


def test_bad_samples_are_logged_ever_more_rarely_and_ordinary_events_are_no_warning(caplog):
    health = Health()
    for _ in range(100):
        health.incident("bad", "a bad sample")
    health.event("restarts", "the bag has looped", Level.OK)
    warnings = [each.message for each in caplog.records if each.levelname == "WARNING"]
    assert warnings == ["a bad sample"] * 3
    assert (list(health.history), health.level) == (["bad"], Level.OK)
