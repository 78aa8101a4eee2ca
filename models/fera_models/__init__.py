"""fera's examples: a folder each, with a model and its `campaign.toml`. `fera init NAME` copies one."""
