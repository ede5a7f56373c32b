"""Libraries that only some features need, and how to get each."""

import importlib
import os
from types import ModuleType

from gp_felin_ros.errors import InputError

_PIP = {"mujoco": "mujoco", "pinocchio": "pin", "rosbags": "rosbags==0.11.9", "xacro": "xacro"}
_APT = ("pinocchio", "xacro")


def require(module: str, purpose: str) -> ModuleType:
    """The module, or an InputError that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        distribution = os.environ.get("ROS_DISTRO")
        advice = f"pip install {_PIP[module]}"
        if distribution and module in _APT:
            advice = f"sudo apt install ros-{distribution}-{module}"
        elif distribution:
            advice = (
                "apt has none. To keep the NumPy that ROS was built for, run\n"
                "  python3 -m venv --system-site-packages ~/felin\n"
                f"  ~/felin/bin/pip install {_PIP[module]} "
                "numpy==$(python3 -c 'import numpy; print(numpy.__version__)')\n"
                "  export PYTHONPATH=$PYTHONPATH:$(echo ~/felin/lib/python3*/site-packages)"
            )
        raise InputError(f"{purpose} needs {module} ({error}): {advice}") from None
