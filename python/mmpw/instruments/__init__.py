"""A signal generator and an analyser as a bench, driven by SCPI through PyVISA."""
