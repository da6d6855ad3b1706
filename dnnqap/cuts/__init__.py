"""Valid inequalities: their regions, separation and enforcement."""
