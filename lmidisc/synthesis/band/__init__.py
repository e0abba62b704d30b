"""Band designs: the best filter in magnitude, and the best with phase."""
