"""General doubly nonnegative programs, which need not come from a QAP.

``dnn`` and ``burer`` take a caller's data, ``scaling`` chooses units for it, and ``attempts`` solves it as
the conic problem of ``general``.
"""
