"""Tables of energies: a column for each sensor, or for each frequency."""
