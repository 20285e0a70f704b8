"""What a zone's owner does, on a scripted primary and on a real one alike."""

from .hsync import is_signalling, signalling
from .zone import ZONE


class Owner:
    """Needs `versions`, {origin: [Zone, ...]}, and publish(zone)."""

    def zone(self, origin=ZONE):
        """The version last published."""
        return self.versions[origin.lower()][-1]

    def _remember(self, zone):
        self.versions.setdefault(zone.origin.lower(), []).append(zone)

    def change(self, add=(), remove=(), serial=None, origin=ZONE, **options):
        """Publishes the next version and returns it."""
        return self.publish(self.zone(origin).changed(add, remove, serial), **options)

    def set_roles(self, providers="fox,hare", origin=ZONE, **params):
        """Publishes a version with other signalling; the arguments are those of signalling()."""
        old = filter(is_signalling, self.zone(origin).records)
        return self.change(signalling(providers, origin=origin, **params), old, origin=origin)
