"""Any Python that a trial starts runs this first, since its folder is on PYTHONPATH.

That may be a solver's own Python 2, so this file has no new syntax. No failure of the watch may stop the program.
"""

import os
import sys

_FOLDER = os.path.dirname(os.path.abspath(__file__))

_HAS_AUDIT_HOOKS = hasattr(sys, "addaudithook")

try:
    if _HAS_AUDIT_HOOKS:
        __import__("fera_values").provide()
        __import__("fera_reporter").start()
except Exception:
    pass

# The program gets the search path that it would have had, and any sitecustomize that this one has hidden.
sys.path[:] = [folder for folder in sys.path if os.path.abspath(folder) != _FOLDER]
_this_module = sys.modules.pop("sitecustomize")
try:
    __import__("sitecustomize")
except ImportError as error:
    sys.modules["sitecustomize"] = _this_module
    if getattr(error, "name", "sitecustomize") != "sitecustomize":
        raise
