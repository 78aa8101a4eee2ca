"""Running an engineer's script as it is, with the inputs in the place of its constants.

On the driver, `reading` turns a model's settings into a `Script`, and `constants` decides which line each input
replaces. In the model's process, `runner` runs it in a `trial_folder`, where rewritten copies stand in for the user's
files. All that differs between Python and Tcl is behind `language`.
"""
