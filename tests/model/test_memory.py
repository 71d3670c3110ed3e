from fem_drift.model import memory


def test_the_memory_that_a_process_is_limited_to_counts(tmp_path, monkeypatch):
    (limit := tmp_path / "memory.max").write_text("max\n")
    monkeypatch.setattr(memory, "LIMITS", [limit, tmp_path / "none"])
    assert memory.available() > 1e8
    limit.write_text("12345\n")
    assert memory.available() == 12345
