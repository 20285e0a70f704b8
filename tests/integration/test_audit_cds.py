"""The audit's verdict on CDS and CDNSKEY."""

import json

import pytest

from harness import ZONE, run_tool
from hierarchy import FOX, HARE, Key, World, errors, verdicts
from hierarchy.signing import DAY, ED25519, HOUR

DELETE = "@ CDS 0 0 0 00", "@ CDNSKEY 0 3 0 AA=="


@pytest.fixture
def world(bed):
    return World(bed)


def ds_set(report):
    return {text.upper() for text in report["cds"]["ds"]}


def digests(keys, *names):
    return {key.ds(name) for key in keys for name in names or ["SHA256"]}


def expect(world, verdict, reason="", *arguments):
    report = world.audit(*arguments)
    assert report["cds"]["verdict"] == verdict, report["cds"]["reason"]
    assert reason in report["cds"]["reason"]
    return report


@pytest.mark.parametrize("parent, ksk, asks, verdict", [
    ("A", "A", "", "no-change"),
    ("A", "A", "AB", "update"),
    ("AB", "A", "AB", "no-change"),
    ("AB", "B", "AB", "no-change"),
    ("AB", "B", "B", "update"),
    ("B", "B", "B", "no-change"),
    ("B", "B", "", "no-change"),
], ids=["beginning", *(f"step{n}" for n in range(1, 7))])
def test_the_rollover_of_rfc_7344_appendix_b(world, parent, ksk, asks, verdict):
    keys, zsk = {"A": Key(), "B": Key()}, Key(256)
    world.delegate(ds=[keys[name] for name in parent])
    world.serve(*(f"@ CDS {keys[name].ds()}" for name in asks), keys=[keys[ksk], zsk],
                ksks=[keys[ksk]], zsks=[zsk])
    report = expect(world, verdict)
    assert report["sound"]
    assert ds_set(report) == digests(keys[name] for name in asks or parent)


def test_replication_lag_changes_nothing(world):
    """Appendix A.1 of the consistency requirements."""
    new = Key()
    world.fox.serve(asks=[*world.both, new], serial=2)
    world.hare.serve(asks=world.both, serial=1)
    assert ds_set(expect(world, "inconsistent", str(new.tag))) == digests(world.both)
    world.hare.serve(asks=[*world.both, new], serial=2)
    assert ds_set(expect(world, "update")) == digests([*world.both, new])


def test_a_lame_server_taken_over_cannot_secure_the_zone(world):
    """Appendix A.2."""
    world.delegate(ds=[])
    world.fox.serve(keys=[], ksks=[], zsks=[], denial=None)
    own = world.hare
    own.serve("@ CSYNC 0 1 NS", keys=[own.ksk, own.zsk], asks=[own.ksk], ns=[HARE])
    assert verdicts(expect(world, "inconsistent", "bootstrapping")) == ("inconsistent",) * 2
    world.fox.server.stop()
    report = expect(world, "invalid", "bootstrapping", "--allow-unreachable")
    assert verdicts(report) == ("invalid", "invalid") and not ds_set(report)


def test_a_lame_server_taken_over_cannot_replace_the_ds(world):
    world.delegate(ds=[world.fox.ksk])
    world.fox.serve()
    world.hare.serve(asks=[world.hare.ksk])
    assert ("bogus", HARE) in errors(expect(world, "invalid", HARE, "--allow-unreachable"))


def test_one_provider_publishes_only_its_own_cds(world):
    """Appendix A.3.1."""
    world.fox.serve(asks=world.both)
    world.hare.serve(asks=[world.hare.ksk])
    expect(world, "inconsistent", HARE)
    assert "update" not in world.run("--nsupdate", expect=1).stdout


def test_a_new_provider_leaves_out_the_old_ones_keys(world):
    """Appendix A.4."""
    world.fox.serve(asks=world.both)
    world.hare.serve(keys=[world.hare.ksk, world.hare.zsk], asks=[world.hare.ksk])
    assert errors(expect(world, "inconsistent")) == {("missing-key", HARE)}


@pytest.mark.parametrize("fox, hare", [
    ("same", "nothing"), ("nothing", "new"), ("delete", "nothing"), ("delete", "new"),
    ("same", "delete"), ("cds only", "same"),
])
def test_any_disagreement_is_inconsistent(world, fox, hare):
    lines = {"nothing": [], "delete": DELETE, "cds only": [f"@ CDS {k.ds()}" for k in world.both]}
    asks = {"same": world.both, "new": [*world.both, Key()]}
    for provider, choice in (world.fox, fox), (world.hare, hare):
        provider.serve(*lines.get(choice, []), asks=asks.get(choice, []))
    expect(world, "inconsistent")


def test_the_two_types_must_agree(world):
    world.serve(f"@ CDNSKEY {Key().text}", asks=world.both)
    expect(world, "inconsistent", "CDNSKEY")
    world.serve(DELETE[0], *(f"@ CDNSKEY {key.text}" for key in world.both))
    expect(world, "inconsistent", "delete signal")


def test_other_digest_types_need_not_agree(world):
    asks = [*world.both, Key()]
    world.fox.serve(f"@ CDS {Key().ds('SHA1')}", f"@ CDS {Key().ds('SHA384')}", asks=asks)
    world.hare.serve("@ CDS 1 13 200 abcd", asks=asks)
    assert ds_set(expect(world, "update", "", "--ds-mode", "augment")) == digests(asks)


def test_only_other_digest_types_are_not_enough(world):
    world.serve(*(f"@ CDS {key.ds('SHA1')}" for key in world.both))
    expect(world, "invalid", "SHA-256")


def test_location_rule(world):
    world.serve(f"sub CDS {Key().ds()}")
    expect(world, "no-change", "no CDS")


@pytest.mark.parametrize("rtype", ["CDS", "CDNSKEY"])
def test_signer_rule(world, rtype):
    world.serve(asks=[*world.both, Key()], signers={rtype: [world.fox.zsk]})
    assert not errors(expect(world, "invalid", "not signed by a key that the current DS"))


def test_continuity_rule(world):
    world.serve(asks=[world.fox.ksk])
    expect(world, "invalid", f"signs the DNSKEY RRset at {HARE}")
    world.serve(asks=[*world.both, Key(algorithm=ED25519)])
    expect(world, "invalid", "algorithm 15")


def test_a_new_algorithm_must_sign_the_zones_data_too(world):
    old, new = world.fox.ksk, Key(algorithm=ED25519)
    world.serve(keys=[old, new, world.fox.zsk], ksks=[old, new], zsks=[world.fox.zsk], asks=[new])
    expect(world, "invalid", "no key of algorithm 15 signs the SOA")


def test_an_algorithm_rollover(world):
    ksk, zsk = Key(algorithm=ED25519), Key(256, ED25519)
    old = [world.fox.ksk, world.fox.zsk]
    world.serve(keys=[*old, ksk, zsk], ksks=[old[0], ksk], zsks=[old[1], zsk], asks=[ksk])
    report = expect(world, "update")
    assert report["sound"] and ds_set(report) == {ksk.ds()}


@pytest.mark.parametrize("lines", [DELETE, DELETE[:1], DELETE[1:]])
def test_the_delete_signal(world, lines):
    world.serve(*lines)
    report = expect(world, "delete")
    assert report["sound"] and not ds_set(report) and len(report["cds"]["remove"]) == 2
    world.delegate(ds=[])
    expect(world, "no-change")


def test_a_delete_signal_must_be_alone_and_signed_by_a_ds_key(world):
    world.serve(*DELETE, asks=world.both)
    expect(world, "invalid", "only record")
    world.serve("@ CDS 7 0 2 " + "00" * 32)
    expect(world, "invalid", "algorithm 0")
    world.serve(DELETE[0], signers={"CDS": [world.fox.zsk]})
    expect(world, "invalid", "not signed by a key")


def test_without_a_ds_nothing_is_proposed(world):
    world.delegate(ds=[])
    world.serve(asks=world.both)
    expect(world, "invalid", "bootstrapping is needed")
    world.serve()
    assert expect(world, "no-change", "bootstrapping is needed")["sound"]


@pytest.mark.parametrize("options, reason", [
    ({"age": DAY, "lifetime": -HOUR}, "has expired"),
    ({"age": -HOUR}, "not valid yet"),
    ({"signers": {"CDS": []}}, "not signed"),
    ({"signers": {"CDS": [Key()]}}, "which the DNSKEY RRset lacks"),
])
def test_answers_that_do_not_validate(world, options, reason):
    asks = [*world.both, Key()]
    world.fox.serve(asks=asks)
    world.hare.serve(asks=asks, **options)
    assert errors(expect(world, "invalid", reason)) == {("bogus", HARE)}


@pytest.mark.parametrize("published, arguments, result", [
    ("cdnskey", [], ["SHA256"]),
    ("cdnskey", ["--digest", "sha256,sha384", "--ds-mode", "full"], ["SHA256", "SHA384"]),
    ("cds", [], ["SHA256"]),
    ("cds", ["--digest", "sha384"], ["SHA384"]),
    ("cds", ["--ds-mode", "augment"], ["SHA256", "SHA384"]),
    ("cds", ["--ds-mode", "full"], None),
    ("both", ["--ds-mode", "full", "--digest", "sha384"], ["SHA384"]),
    ("both", ["--ds-mode", "augment", "--digest", "sha384"], ["SHA256", "SHA384"]),
    ("sha256", ["--digest", "sha384"], None),
])
def test_digest_choice(world, published, arguments, result):
    keys = [*world.both, Key()]  # the last is a standby key, not in the DNSKEY RRset
    cdnskey = [f"@ CDNSKEY {key.text}" for key in keys]
    sha256 = [f"@ CDS {text}" for text in digests(keys)]
    cds = [f"@ CDS {text}" for text in digests(keys, "SHA1", "SHA256", "SHA384")]
    world.serve(*{"cdnskey": cdnskey, "cds": cds, "both": sha256 + cdnskey,
                  "sha256": sha256}[published])
    if result:
        assert ds_set(expect(world, "update", "", *arguments)) == digests(keys, *result)
    else:
        expect(world, "invalid", "cannot calculate", *arguments)


@pytest.mark.parametrize("types", [["CDS"], ["CDNSKEY"], ["CDS", "CDNSKEY"]])
@pytest.mark.parametrize("names", [["SHA256"], ["SHA256", "SHA384"]])
def test_agreement_with_dnssec_cds(world, types, names):
    keys = [*world.both, Key()]
    lines = {"CDS": digests(keys, *names), "CDNSKEY": [key.text for key in keys]}
    world.delegate(ds=[*world.both, Key()])
    world.serve(*(f"@ {rtype} {text}" for rtype in types for text in lines[rtype]))
    child, parent = world.folder / "child", world.folder / "dsset"
    child.write_text(world.fox.zone.text())
    parent.write_text("$TTL 7200\n" + "".join(f"{x}\n" for x in world.delegation if " DS " in x))
    output = run_tool("dnssec-cds", "-s", "-86400", "-f", child, "-d", parent,
                      *(word for name in names for word in ("-a", name)), ZONE).stdout
    theirs = {" ".join([*words[:3], "".join(words[3:])])
              for words in (line.split(" DS ")[1].split() for line in output.splitlines())}
    assert len(theirs) == 3 * len(names)
    assert ds_set(expect(world, "update", "", "--digest", ",".join(names))) == theirs


@pytest.mark.parametrize("old", [{"age": 9 * HOUR, "serial": 6}, {"age": 0, "serial": 4}])
def test_older_data_is_not_replayed(world, old):
    state, new = ["--state", world.folder / "state"], Key()
    world.serve(asks=[*world.both, new], serial=5)
    expect(world, "update", "", *state)
    expect(world, "update", "", *state)  # the parent has not acted yet
    world.delegate(ds=[*world.both, new])
    expect(world, "no-change", "", *state)
    remembered = state[1].read_text()
    world.serve(asks=world.both, **old)
    expect(world, "invalid", "replay", *state)
    assert state[1].read_text() == remembered
    expect(world, "update")
    world.serve(asks=world.both, serial=6, age=0)
    expect(world, "update", "", *state)


def test_each_provider_has_its_own_clock_and_serial(world):
    state = ["--state", world.folder / "state"]
    for step in 0, 1:
        asks = [*world.both, Key()]
        world.fox.serve(asks=asks, serial=2026010100 + step, age=HOUR - step)
        world.hare.serve(asks=asks, serial=(2**32 - 1 + step) % 2**32, age=5 * DAY - step)
        expect(world, "update", "", *state)
    saved = json.loads(state[1].read_text())
    assert saved["format"] == 1
    assert saved["zones"][ZONE]["cds"]["servers"][f"{FOX} (127.0.0.2@{world.port})"][
        "serial"] == 2026010101


@pytest.mark.parametrize("content, message", [
    ('{"format": 2, "zones": []}', "format 2, from a newer"),
    ('{"format": 1, "zones": {', "not valid JSON"),
    ('{"zones": {}}', "not the state of an audit"),
    ('{"format": 1, "zones": {"a.": {"cds": {"request": "", "servers": {"x": {}}}}}}', "damaged"),
])
def test_a_state_file_that_cannot_be_read_is_left_alone(world, content, message):
    state = world.folder / "state"
    state.write_text(content)
    result = world.run("--state", state, expect=1)
    assert message in result.stderr and not result.stdout
    assert state.read_text() == content


def test_a_change_that_cannot_be_remembered_is_not_printed(world):
    world.serve(asks=[*world.both, Key()])
    (world.folder / "state.new").mkdir()
    result = world.run("--nsupdate", "--state", world.folder / "state", expect=1)
    assert "cannot write the state file" in result.stderr and not result.stdout
