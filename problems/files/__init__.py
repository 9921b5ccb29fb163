"""Model files: TOML in, `Model` out."""
