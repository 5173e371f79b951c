"""emcee moves and drivers, the optimiser and diagnostics. They know no physics."""
