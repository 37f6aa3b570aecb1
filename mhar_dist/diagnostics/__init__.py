"""ESS, R-hat and tests of uniformity, on arrays shaped (variable, chain, draw)."""
