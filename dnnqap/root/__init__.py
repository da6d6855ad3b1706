"""The stages that bound the whole problem before any branching. Start at ``stages``."""
