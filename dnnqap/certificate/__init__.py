"""The exact checker, from which every printed bound comes.

This package and ``model`` are all that a sceptic must read, and neither imports a solver. Start at
``verdict``. ``claim`` says what is proved, and hands each kind of evidence to the module that checks it.
"""
