"""Profiles: small YAML files that say how a regulator lays out its register, and the reader that follows them."""
