"""Valid inequalities: their regions, separation and enforcement. ``pool`` says what a cut is."""
