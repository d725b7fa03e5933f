"""Imports the fastest compiled core that this processor can run."""

import os
import warnings
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from .._version import __version__


def _usable() -> list[str]:
    """The variants that are both installed and supported, slowest first."""
    level = import_module(".._cpu", __package__).level
    variants = [*("baseline", "avx2", "avx512")[: level + 1], "native"]
    return [name for name in variants if find_spec(f".._core_{name}", __package__)]


def _choose(usable: list[str]) -> str:
    if not usable:
        raise ImportError(
            "scamrce was built only for an instruction set that this processor lacks. "
            "Reinstall it without the CMake option SCAMRCE_ISA."
        )
    is_outgrown = usable == ["baseline"] and find_spec(".._core_avx512", __package__)
    if is_outgrown and import_module(".._cpu", __package__).level > 0:
        warnings.warn(
            "scamrce was built on a processor with AVX-512, and runs its slow baseline on this "
            "one. Reinstall it here, or with -Ccmake.define.SCAMRCE_ISA=all.",
            RuntimeWarning,
            stacklevel=2,
        )
    wanted = os.environ.get("SCAMRCE_ISA") or usable[-1]
    if wanted not in usable:
        raise ImportError(
            f"SCAMRCE_ISA={wanted} is not available on this processor and build. "
            f"Unset it, or use one of: {', '.join(usable)}."
        )
    return wanted


_USABLE = _usable()
_ISA = _choose(_USABLE)

if TYPE_CHECKING:
    from .. import _core as core
else:
    core = import_module(f".._core_{_ISA}", __package__)

__all__ = ["build_info", "core"]


def build_info() -> dict[str, Any]:
    """Describe the compiled core.

    Returns
    -------
    dict
        ``isa`` is the instruction set in use, and ``available_isas`` those that the environment
        variable ``SCAMRCE_ISA`` may choose here. Also ``version``, ``compiler`` and ``eigen``.
    """
    return {
        "isa": _ISA,
        "available_isas": list(_USABLE),
        "version": __version__,
        "compiler": core.compiler,
        "eigen": core.eigen,
    }
