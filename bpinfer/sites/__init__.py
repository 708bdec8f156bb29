"""One population that is counted at many sites: filling the gaps, and its total."""
