"""All that a sceptic must read, beside ``model``. It imports no solver.

Every printed bound comes from here.
Start at ``verdict``. ``claim`` says what is proved, and hands each kind of evidence to its exact checker.
"""
