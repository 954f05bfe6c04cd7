"""One card for devices of several sizes. A model takes part by stating its `size_rules`."""
