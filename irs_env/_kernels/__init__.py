"""Numba twins of the plain code, which stays the definition. Tests hold the two equal.

The kernels take a few draws at a time. Each subcarrier of each draw is a *lane*, and the innermost loops run over
the lanes, so that the compiler can vectorise them. A *stack* holds one small complex matrix per lane, shaped
(rows, columns, real or imaginary, lanes). A value that belongs to a draw is repeated on its ``n`` lanes.
Sizes are not compiled in: one compilation serves every scenario.
"""
