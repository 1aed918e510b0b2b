"""Turns the methods of a `Cell` class into machine code, through Numba's back end, llvmlite.

It works from the syntax tree, and inlines every call. Each operation gives what Python gives, or
raises; what it cannot do so, it refuses. `docs/compiler.md` has the outline.
"""
