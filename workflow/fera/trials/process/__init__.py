"""The process in which the user's function runs, and the worker's side of it.

In the worker, `batches` decides what to run and what a failure costs. It holds the process through `handle`, which
asks `memory` whether the process has grown too large, and it shapes the answer with `pieces`.

In the model's process, `child` is the main loop. It gets the function from `loading` (and `derivatives`), and calls
it through `calling`, while the `engines` and `file_watch`, with the other `file_` modules, observe what it does.
`judging` says how the call ended.

The two sides send each other `messages` through `pipes`.
"""
