"""Band designs: the validated problem, and its target once the roots on the axis are taken out."""
