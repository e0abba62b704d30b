"""From a plant to a filter or controller: the γ driver, the LMIs, the structured methods."""
