"""What a run is given, knows, may spend and hands back. Start at ``run``."""
