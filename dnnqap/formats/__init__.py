"""This package reads instances and solutions from files, and writes solutions.

A file goes through the folders in turn: ``cells`` (bytes to a grid of cells), ``tables`` (cells to one table)
and ``instances`` (tables to an instance). ``results`` writes and reads permutations. Start at ``reading``.
"""
