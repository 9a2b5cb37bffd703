"""The worst case of a solver in firmware that the user built."""
