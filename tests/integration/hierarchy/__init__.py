"""A signed hierarchy on loopback, for the audit. It shares no code with the product."""

from .signing import Key, signed_zone
from .world import FOX, HARE, HOSTS, OWL, World, errors, verdicts

__all__ = ["FOX", "HARE", "HOSTS", "OWL", "Key", "World", "errors", "signed_zone", "verdicts"]
