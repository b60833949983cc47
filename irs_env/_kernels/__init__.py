"""Compiled twins of the hot paths. The plain modules of the same names define what they compute.

Inside a kernel a stack of small matrices has the shape (rows, columns, N), so that the innermost loop runs
over subcarriers and vectorises. Sizes are not compiled in: one compilation serves every scenario.
"""
