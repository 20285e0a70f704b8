"""A pytest plugin for ThreadSanitizer, under which there is no room to map the default store."""

import pytest


@pytest.fixture(autouse=True)
def small_store(monkeypatch):
    from harness import Combiner  # here, so that conftest.py is the first to import it

    write_config = Combiner.write_config

    def write_with_small_store(combiner):
        combiner.config["limits"] = {"store-size": "4G", **combiner.config.get("limits", {})}
        return write_config(combiner)

    monkeypatch.setattr(Combiner, "write_config", write_with_small_store)
