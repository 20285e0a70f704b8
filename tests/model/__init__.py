"""The model test: random stories, played to a model and to the product. See docs/reliability.md."""
