"""BrainScaleS-2, through pynn_brainscales."""
