"""Tcl as a script's language. Each trial runs in a new process of an OpenSees interpreter."""
