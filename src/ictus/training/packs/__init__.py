"""Train a pack: several networks that take each step together.

The rest of ictus uses `planning` to group jobs, `loop` to train them, and `validation`. The loop
takes its steps in `torch_steps` or, for small dense networks on the CPU, in `numpy_steps`.
"""
