"""dynamical.org's copy of the operational runs, from which a place costs only its own tiles."""
