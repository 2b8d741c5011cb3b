"""A pytest plug-in under which `import osqp` gives the stand-in, while `osqp.tests` is still OSQP's own."""

import importlib.util
import sys

from qpfast.interfaces import osqp

osqp.__path__ = importlib.util.find_spec("osqp").submodule_search_locations
sys.modules["osqp"] = osqp
