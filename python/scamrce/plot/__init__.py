"""Plots of fits. Each takes ``ax``, or makes a figure of a readable size, and returns the axes."""

from importlib.util import find_spec as _find_spec

if _find_spec("matplotlib") is None:
    raise ImportError("scamrce.plot needs matplotlib. Install it, or the extra scamrce[plot].")

from ._curves import path, trace
from ._heatmaps import gamma, omega, tuning
from ._inference import bootstrap
from ._network import network

__all__ = ["bootstrap", "gamma", "network", "omega", "path", "trace", "tuning"]
