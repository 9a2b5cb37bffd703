"""What all laws share: a basis, stages and symmetry."""
