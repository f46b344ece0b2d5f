"""The models, as pure JAX functions: no tables, no files, no samplers.

Every array that can differ between draws has the draws on its last axis, where the processor's vector
instructions run. An axis of length 1 is shared.
"""
