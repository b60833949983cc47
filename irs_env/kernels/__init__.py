"""Numba kernels that compute what the plain code defines. ``fastest`` dispatches between the two.

The plain code stays the definition, and tests hold the two equal. A kernel has the name of the plain function that
defines it; other functions here only do algebra or move data.

The kernels take a few draws at a time. Each subcarrier of each draw is a *lane*, and the innermost loops run over
the lanes, so that the compiler can vectorise them. A stack (``Lanes``) holds one small complex matrix per lane, as
(rows, columns, real or imaginary, lanes). A value that belongs to a draw is repeated on its ``n`` = N lanes.
Sizes are not compiled in: one compilation serves every scenario.
"""
