"""The emulators that can stand in for a board, each as a transport."""
