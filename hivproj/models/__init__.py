"""One folder a model, holding all that is its own. The other files and folders here are shared by several.

A model's `kernel/` is pure JAX: no tables, no files, no samplers. There, every array that can differ between draws
has the draws on its last axis, where the processor's vector instructions run. An axis of length 1 is shared.
"""
