"""The library stands alone."""

import subprocess
import sys

SCRIPT = """
import importlib, pkgutil, sys
before = set(sys.modules)
import ddeso_core
for module in pkgutil.iter_modules(ddeso_core.__path__, "ddeso_core."):
    importlib.import_module(module.name)
print(*{name.partition(".")[0] for name in set(sys.modules) - before})
"""
FOREIGN = ("rcl", "ros", "rmw", "ament", "ddeso_", "plant_sim", "quanser")


def test_no_module_imports_ros_or_a_package_above_it():
    loaded = subprocess.check_output([sys.executable, "-c", SCRIPT], text=True).split()
    assert [n for n in loaded if n.startswith(FOREIGN) or n.endswith("_msgs")] == ["ddeso_core"]
