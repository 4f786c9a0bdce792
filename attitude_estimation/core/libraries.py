"""Why an optional library cannot be imported, and the line that mends it on this machine.

ROS, SciPy and matplotlib from apt are built against apt's NumPy, so no advice may replace that.
"""

from __future__ import annotations

import importlib.util
import platform
import shlex
import sys
import sysconfig
from pathlib import Path
from typing import NamedTuple

_APT_FOLDER = "/usr/lib/python3/dist-packages"
_IN_APT = {name: f"python3-{name}" for name in ("lz4", "matplotlib", "pymap3d", "rich", "scipy")}
_IN_APT["pyserial"] = "python3-serial"
_HAVE_NUMBA_IN_APT = ("jammy", "bookworm")


class Machine(NamedTuple):
    """What decides how a Python package is installed."""

    python: str  # the command
    numpy: str  # the version in use
    apt_numpy: str = ""  # the version from apt, if this Python can see it
    release: str = ""  # the distribution's code name
    is_system: bool = False  # the distribution's own Python, outside any virtual environment
    is_managed: bool = False  # pip refuses to install there (PEP 668)
    has_pip: bool = True

    @classmethod
    def here(cls) -> Machine:
        from importlib import metadata

        folders = [_APT_FOLDER] if _APT_FOLDER in sys.path else []
        from_apt = [each.version for each in metadata.distributions(name="numpy", path=folders)]
        outside = sys.prefix == sys.base_prefix
        is_system = outside and bool(folders)
        try:
            release = platform.freedesktop_os_release().get("VERSION_CODENAME", "")
        except OSError:
            release = ""
        return cls(
            "python3" if is_system else shlex.quote(sys.executable),
            importlib.import_module("numpy").__version__,
            from_apt[0] if from_apt else "",
            release,
            is_system,
            outside and Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists(),
            importlib.util.find_spec("pip") is not None,
        )


def explain(module: str, package: str, error: Exception, machine: Machine | None = None) -> str:
    """Sentences that follow the library's name: what is wrong with it, and what to run."""
    machine = machine or Machine.here()
    top = module.partition(".")[0]
    if isinstance(error, ModuleNotFoundError) and error.name in (top, module):
        return f"is not installed. Install it with: {_install(package, machine, False)}"
    failure = f"is installed but cannot be imported ({type(error).__name__}: {error})"
    if machine.apt_numpy not in ("", machine.numpy):
        return (
            f"{failure}. NumPy {machine.numpy} from pip hides apt's {machine.apt_numpy}, which "
            f"apt's packages need. Remove it with: {_pip('uninstall', machine)} numpy"
        )
    return f"{failure}. Mend it with: {_install(package, machine, True)}"


def _install(package: str, machine: Machine, again: bool) -> str:
    in_apt = _IN_APT | ({"numba": "python3-numba"} if machine.release in _HAVE_NUMBA_IN_APT else {})
    if machine.is_system and package in in_apt:
        return f"sudo apt install {'--reinstall ' * again}{in_apt[package]}"
    options = " --user" * (machine.is_system or machine.is_managed) + " --upgrade" * again
    line = f"{_pip('install', machine)}{options} {package} numpy=={machine.numpy}"
    lacks_pip = machine.is_system and not machine.has_pip
    return f"sudo apt install python3-pip && {line}" if lacks_pip else line


def _pip(verb: str, machine: Machine) -> str:
    return f"{machine.python} -m pip {verb}{' --break-system-packages' * machine.is_managed}"
