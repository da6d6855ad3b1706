"""QAP_CP where the locations form equal groups within groups: a block of order n for each level.

docs/machines.md has the method. Start at ``problem``.
"""
