"""Reloading the configuration while the daemon works."""

import socket
import threading

import pytest
import yaml

from harness import (FOX, OWNER, READER, ZONE, Client, Key, Record, dnskey, make_zone, run,
                     signalling)
from harness.wire import TXT, name_wire

OTHER = "other.example."


def large_zone():
    """Of 12 MB, which is more than the sockets between two processes hold."""
    text = (b"\xff" + b"x" * 255) * 8
    return make_zone(1, *(Record(name_wire(f"n{n}", ZONE), TXT, 60, text) for n in range(6000)))


def test_zones_templates_and_remotes_apply(bed):
    signer, second = bed.secondary(), bed.primary()
    second.publish(make_zone(5, origin=OTHER))
    second.publish(make_zone(2, "from TXT second"))
    primary, combiner = bed.chain()
    combiner.add_secondary(signer)
    combiner.add_remote("second", second)
    combiner.config["zones"].append({"name": OTHER, "primaries": ["second"]})
    combiner.write_config()
    combiner.run("reload")
    signer.wait_notify(1)
    signer.wait_notify(5, OTHER)
    assert len(primary.seen("AXFR")) == 1

    combiner.template["primaries"] = ["second"]
    combiner.config["zones"].pop()
    assert combiner.reload()["outcome"] == "ok"
    assert combiner.serial(OTHER) is None
    signer.wait_notify(2)
    assert combiner.axfr() == second.zone()


def test_keys_agents_and_settings_apply(bed):
    primary, combiner = bed.chain(make_zone(1, *signalling(signers="fox,hare")))
    assert combiner.update(FOX, dnskey(1)).outcome == "applied"
    new_agent = Key("fox-next.")
    primary.key = OWNER._replace(seed="next")
    combiner.entry("keys", OWNER.name).update(primary.key.config())
    combiner.add_key(new_agent)
    combiner.entry("agents", "agent.fox.example.")["key"] = new_agent.name
    combiner.template["key-ttl"] = 60
    assert combiner.reload()["outcome"] == "ok"

    combiner.wait_serial(3)
    assert combiner.axfr().rrset("DNSKEY") == [dnskey(1, 60)]
    assert combiner.update(FOX, dnskey(2)).rcode == "REFUSED"
    assert combiner.update(new_agent, dnskey(2)).outcome == "applied"
    combiner.wait_serial(primary.change(serial=10).serial)


def test_unchanged_configuration_changes_nothing(bed):
    signer = bed.secondary()
    primary, combiner = bed.chain(secondaries=[signer])
    signer.wait_notify(1)
    for _ in range(3):
        assert combiner.reload()["outcome"] == "ok"
    primary.change()
    signer.wait_notify(2)
    assert [request.kind for request in primary.requests] == ["AXFR", "IXFR"]
    assert {request.serial for request in signer.requests} == {1, 2}


def test_zone_file_is_read_again(bed):
    combiner, path = bed.combiner(), bed.folder() / "zone"
    combiner.entry("zones", ZONE)["file"] = str(path)
    path.write_text(make_zone(1).text())
    combiner.start().wait_serial(1)
    edited = make_zone(2, "new TXT x")
    path.write_text(edited.text())
    combiner.reload()
    combiner.wait_serial(2)
    path.write_text(make_zone(3).text() + "www A nonsense\n")
    combiner.reload()
    combiner.wait_status(last_error=lambda text: text and "zone:3:" in text)
    assert combiner.axfr() == edited


def test_listening_addresses_move(bed):
    _, combiner = bed.chain()
    moved = Client(combiner.host, bed.port(), READER)
    combiner.config["listen"] = [f"{moved.host}@{moved.port}"]
    assert combiner.reload()["outcome"] == "ok"
    assert moved.serial() == 1 and combiner.serial() is None


@pytest.mark.parametrize("fault, cause", [
    ("syntax", "combiner.yaml:"), ("reference", 'did you mean "owner"'), ("storage", "restart"),
    ("port", "in use"), ("include", "absent"),
])
def test_bad_file_leaves_the_old_configuration_running(bed, fault, cause):
    primary, combiner = bed.chain()
    spare, taken = bed.port(), bed.port()
    bed.cleanup.enter_context(socket.create_server((combiner.host, taken)))
    combiner.config["zones"] = [{"name": OTHER}]
    combiner.config["listen"].append(f"{combiner.host}@{spare}")
    combiner.config.update({
        "syntax": {}, "reference": {"zones": [{"name": OTHER, "primaries": ["ownr"]}]},
        "storage": {"storage": str(bed.folder())}, "include": {"include": "absent"},
        "port": {"listen": [*combiner.config["listen"], f"{combiner.host}@{taken}"]},
    }[fault])
    good = combiner.config_path.read_text()
    with combiner.write_config().open("a") as file:
        file.write("limits: {connections: [\n" if fault == "syntax" else "")
    finder = bed.folder() / "finder.yaml"  # tells the command where the daemon is
    finder.write_text(good)

    assert cause in run("reload", "-c", finder, expect=1).stderr
    assert cause in combiner.wait_event(op="reload", outcome="failed", level="error")["detail"]
    combiner.wait_serial(primary.change().serial)
    assert combiner.query(OTHER).rcode == "REFUSED"
    assert Client(combiner.host, spare, READER).serial() is None


def test_included_directory_is_read_again(bed):
    folder = bed.folder()
    primary, combiner = bed.chain(config={"include": str(folder)})
    primary.publish(make_zone(1, origin=OTHER))
    (folder / "customer.yaml").write_text(yaml.dump({"zones": [OTHER]}))
    (folder / "customer.yaml~").write_text("not: read")
    assert combiner.reload()["outcome"] == "ok"
    combiner.wait_serial(1, OTHER)

    (folder / "second.yaml").write_text(yaml.dump({"zones": [OTHER]}))
    assert "second.yaml:2" in combiner.reload()["detail"]
    assert combiner.serial(OTHER) == 1
    for path in folder.iterdir():
        path.unlink()
    assert combiner.reload()["outcome"] == "ok"
    assert combiner.serial(OTHER) is None and combiner.serial() == 1


def pause_halfway(primary, kind, records):
    """Returns the event that lets the primary send the rest."""
    resume = threading.Event()

    def answer(exchange):
        exchange.send(records[:3])
        exchange.stall(resume)
        exchange.send(records[3:])
    primary.script(answer, kind, times=1)
    return resume


def test_incoming_transfer_runs_on_and_takes_the_new_settings(bed):
    primary, combiner = bed.chain(make_zone(1, *signalling(signers="fox")))
    assert combiner.update(FOX, dnskey(1)).outcome == "applied"
    version = primary.zone().changed([f"n{n} TXT x" for n in range(5)], serial=10)
    resume = pause_halfway(primary, "IXFR", version.axfr())
    primary.publish(version)
    primary.wait_request("IXFR")
    combiner.template["key-ttl"] = 60
    combiner.entry("keys", OWNER.name).update(OWNER._replace(seed="next").config())
    assert combiner.reload()["outcome"] == "ok"
    combiner.wait_serial(3)
    resume.set()
    combiner.wait_event(op="axfr-in", to=10, outcome="ok")
    combiner.wait_until(lambda: combiner.axfr().content == version.changed([dnskey(1, 60)]).content)
    assert len(primary.seen("AXFR")) == 1


def test_zone_removed_during_its_transfer_stays_removed(bed):
    primary, combiner = bed.chain()
    version = primary.zone().changed(["a TXT x", "b TXT x"])
    resume = pause_halfway(primary, "IXFR", version.axfr())
    primary.publish(version)
    primary.wait_request("IXFR")
    combiner.config["zones"] = []
    assert combiner.reload()["outcome"] == "ok"
    resume.set()
    combiner.run("purge", ZONE)
    assert combiner.serial() is None and not combiner.events(to=2, outcome="ok")


def test_outgoing_transfer_outlives_its_zone_key_and_socket(bed):
    primary, combiner = bed.chain(large_zone())
    transfer = combiner.begin_transfer(receive_buffer=4096)
    transfer.read_message()
    combiner.config["zones"] = []
    combiner.entry("keys", READER.name).update(READER._replace(seed="next").config())
    combiner.config["listen"] = [f"{combiner.host}@{bed.port()}"]
    assert combiner.reload()["outcome"] == "ok"
    combiner.run("purge", ZONE)
    assert not combiner.events(op="axfr-out")
    assert transfer.finish().zone() == primary.zone()
