"""Timing SNSRTREE, the papers' authors' program, from a copy that the user has built."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.problems.model import Model

BEST_SETTING = ("EB1", "1e-6")
# On finely binned sensors the setting above crashes, and this is the fastest that is as exact.
FINE_SETTING = ("VM2", "1e-9")


def time_config(classes: str, config: Path, setting: tuple[str, str]) -> tuple[float, Floats]:
    """Its best warm time in seconds, and its frontier as rows of cost and detection."""
    timer = Path(__file__).with_name("TimeSnsrtree.java")
    command = ["java", "-cp", classes, str(timer), str(config), *setting]
    seconds, *vertices = subprocess.check_output(command, text=True).splitlines()
    return float(seconds), np.array([line.split() for line in vertices], dtype=np.float64)


def time_model(classes: str, model: Model) -> tuple[float, Floats]:
    """The same for a model of plain two-type sensors, where inspection costs 1."""
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "config.txt")
        config.write_text("".join(f"{table.name}.txt\n" for table in model.sensors))
        for table in model.sensors:
            inner = np.minimum(table.probabilities.cumsum(axis=1), 1).T[:-1].tolist()
            points = ["0 0", *(f"{good!r} {bad!r}" for good, bad in inner), "1 1"]
            text = "\n".join([f"cost: {table.cost!r}", *points])
            config.with_name(f"{table.name}.txt").write_text(text)
        return time_config(classes, config, BEST_SETTING)
