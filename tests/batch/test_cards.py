"""A worker for each graphics card. There is none here, so the cards are mocked."""

import subprocess
import threading
import types
from concurrent.futures import ThreadPoolExecutor

import pytest

from hivproj.batch import cards, local


@pytest.fixture
def three_cards(monkeypatch):
    monkeypatch.setattr(cards.importlib.util, "find_spec", lambda name: name == "jax_plugins")
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: types.SimpleNamespace(stdout="GPU-a\nGPU-b\nGPU-c\n"))
    for name in ("CUDA_VISIBLE_DEVICES", "JAX_PLATFORMS", "XLA_PYTHON_CLIENT_PREALLOCATE"):
        monkeypatch.delenv(name, raising=False)


def test_each_worker_has_a_card_and_takes_memory_as_it_needs_it(three_cards, monkeypatch, tmp_path):
    started, together = [], threading.Barrier(3)
    monkeypatch.setattr(local, "_started", lambda _, environment: started.append(environment))
    workers = local.LocalWorkers(local.default_workers(), tmp_path)

    def start_and_restart(_):
        together.wait()
        workers._own_process()
        del workers.processes[threading.get_ident()]
        workers._own_process()

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(start_and_restart, range(3)))
    assert sorted(own["CUDA_VISIBLE_DEVICES"] for own in started) == sorted(["GPU-a", "GPU-b", "GPU-c"] * 2)
    assert {own["XLA_PYTHON_CLIENT_PREALLOCATE"] for own in started} == {"false"}


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [("CUDA_VISIBLE_DEVICES", "2,5", ["2", "5"]), ("CUDA_VISIBLE_DEVICES", "", []), ("JAX_PLATFORMS", "cpu", [])],
)
def test_the_users_choice_of_cards_is_kept(three_cards, monkeypatch, name, value, expected):
    monkeypatch.setenv(name, value)
    assert cards.cards() == expected
