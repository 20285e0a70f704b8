"""Looking into a combiner's database, and records bulky enough to fill one."""

import lmdb

from .wire import Record, name_wire
from .zone import ZONE


def bulk(kilobytes, seed=0):
    """Few records of much data. More than 256 K of them are staged, more than 1 M in steps."""
    apex = name_wire(ZONE)
    return [Record(b"\5b%04d" % n + apex, 65280, 60, bytes([seed]) * 10000)
            for n in range(kilobytes // 10)]


def stored_trees(combiner):
    """The ids of the trees that have pages, and of those in the trash."""
    with lmdb.open(str(combiner.storage), max_dbs=64, readonly=True, map_size=1 << 32) as store:
        tables = store.open_db(b"pages", create=False), store.open_db(b"trash", create=False)
        with store.begin() as transaction:
            return [{key[:8] for key in transaction.cursor(table).iternext(values=False)}
                    for table in tables]


def wait_tidy(combiner):
    """Waits until the store holds its one zone's tree and no other."""
    combiner.wait_until(lambda: list(map(len, stored_trees(combiner))) == [1, 0], "a tidy store")
    files = {path.name for path in combiner.storage.iterdir() if not path.is_socket()}
    assert files == {"data.mdb", "lock.mdb"}
