"""A disk that fails or stalls when told to."""

import os
import pathlib

from .daemon import run_tool
from .wait import wait_until


class Disk:
    """The disk under a combiner that is not yet started; see failing_disk.c."""

    def __init__(self, combiner):
        library = combiner.directory / "failing_disk.so"
        run_tool("cc", "-shared", "-fPIC", "-D_GNU_SOURCE", "-o", library,
                 pathlib.Path(__file__).with_name("failing_disk.c"))
        self._switch = combiner.directory / "disk"
        self._stalled = combiner.directory / "stalled"
        combiner.environment = {
            "LD_PRELOAD": str(library), "FAILING_FOLDER": str(combiner.storage),
            "FAILING_SWITCH": str(self._switch), "FAILING_STALLED": str(self._stalled),
            "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0"}

    def fail(self, how):
        self._switch.symlink_to(how)

    def wait_stalled(self):
        wait_until(self._stalled.exists, "a sync to stall")

    def mend(self):
        self._switch.unlink()
