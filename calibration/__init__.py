"""Hold every quality figure against the truth: `make calibrate`."""
