"""The graphics cards that a batch's workers share out. JAX is not asked, since it would take hold of them."""

import importlib.util
import os
import subprocess


def memory_as_needed() -> dict[str, str]:
    """For the environment: JAX otherwise takes three quarters of a card's memory as it starts."""
    return {(key := "XLA_PYTHON_CLIENT_PREALLOCATE"): os.environ.get(key, "false")}


def cards() -> list[str]:
    """As CUDA_VISIBLE_DEVICES names them; none if JAX would not use one."""
    if not importlib.util.find_spec("jax_plugins") or os.environ.get("JAX_PLATFORMS") == "cpu":
        return []
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) is None:
        try:
            command = ["nvidia-smi", "--query-gpu=uuid", "--format=csv,noheader"]
            visible = subprocess.run(command, capture_output=True, text=True, check=True, timeout=20).stdout
        except (OSError, subprocess.SubprocessError):
            return []
    return [name for name in visible.replace(",", " ").split() if not name.startswith("-")]


def environments(workers: int) -> list[dict[str, str]]:
    """What each worker's environment needs besides. They take the cards in turn."""
    found, memory = cards(), memory_as_needed()
    return [memory | ({"CUDA_VISIBLE_DEVICES": found[i % len(found)]} if found else {}) for i in range(workers)]
