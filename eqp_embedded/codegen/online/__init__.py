"""An active-set program -> C, from templates/online/."""
