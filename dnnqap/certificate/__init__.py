"""All that a sceptic must read, beside ``model``. It imports no solver.

Every printed bound comes from here.
Start at ``claim``, which says what is proved and hands each kind of evidence to its exact checker.
"""
