"""A quick start for the interpreter of `pip install opensees`: `python -S launcher.py LIBRARY SCRIPT`.

That interpreter is Python's Tcl with one library loaded. `python -m opensees` first imports NumPy and a renderer, which
takes many times longer than a small analysis. This file is run by its path, and imports nothing that it can do without.
"""

import os
import sys


def main() -> None:
    library, script = sys.argv[1:]
    try:
        import _tkinter

        # The flags say: not interactive, results as objects, without Tk, not synchronous.
        interpreter = _tkinter.create(None, "opensees", "Tk", False, True, False, False, None)
        interpreter.call("load", library)
    except Exception:
        # The package has further ways to find a Tcl, and its own account of what is wrong.
        os.execv(sys.executable, [sys.executable, "-P", "-m", "opensees", script])
    interpreter.call("source", script)


if __name__ == "__main__":
    main()
