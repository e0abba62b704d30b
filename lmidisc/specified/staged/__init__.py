"""`resampler`: a change of rate from its specification, in stages."""
