"""`replay --serve` in front of real secondaries, a signer and our own daemon."""

import json
import signal
import time

import pytest

from harness import (OWNER, SIGNER, ZONE, Bind, Daemon, Key, Knot, KnotSigner, Nsd, TransferRefused,
                     dnskey, make_zone, program, rr, run, signalling)

FIRST = make_zone(1, "www A 192.0.2.1", *(f"h{n} TXT {'x' * 100}" for n in range(400)),
                  *signalling(servers="fox,hare", signers="fox,hare"))
FAULTS = ["cut", "bad-mac", "refuse-ixfr", "stall"]


class Lab(Daemon):
    """Takes (version, further keys of the step) pairs, or the YAML of a step."""

    def __init__(self, bed, key, steps, *options):
        super().__init__(bed, key=key)
        self.options, self.secondaries = list(options), []
        text = "format: 1\nidentity: agent.fox.example.\nzone: zone.example.\nsteps:\n"
        for number, step in enumerate(steps):
            if not isinstance(step, str):
                (self.directory / f"{number}.zone").write_text(step[0].text())
                step = f"{{owner: {number}.zone, {step[1]}}}"
            text += f"- {step}\n"
        (self.directory / "scenario.yaml").write_text(text)
        self.scratch = bed.folder()
        self.environment["TMPDIR"] = str(self.scratch)
        if key:
            (self.directory / "key").write_text(key.argument)
            self.options += ["--key", "key"]
        bed.add(self, order=0)

    def prepare(self):
        notify = [word for server in self.secondaries for word in ("--notify", server.address)]
        return [program(), "replay", "--json", "--serve", self.address, *notify, *self.options, "."]

    def is_ready(self):
        return self.events(outcome="serving")

    def events(self, **fields):
        lines = [json.loads(line) for line in self.log_text().split("\n")[:-1] if line[0] == "{"]
        return [line for line in lines if fields.items() <= line.items()]

    def wait_serving(self, serial):
        self.wait_until(lambda: self.events(outcome="serving", serial=serial), f"serial {serial}")

    def finish(self, status=0):
        self.wait_until(lambda: self.events(passed=status == 0), "the last fetch")
        if "--stay" in self.options:
            self.signal(signal.SIGTERM)
        assert self.wait_exit() == status, self.log_text()
        assert list(self.scratch.iterdir()) == []


def history(*keys):
    """A step for FIRST, and one for a new version with each of these keys."""
    steps = [(FIRST, "")]
    for number, key in enumerate(keys):
        version = steps[-1][0].changed([f"v{number} A 192.0.2.9"], [f"h{number} TXT {'x' * 100}"])
        steps.append((version, key))
    return steps


def striking(fault):
    return f"fault: {fault}" + (", stall-time: 1" if fault == "stall" else "")


def test_each_version_waits_for_its_fetch_and_ixfr_is_exact(bed):
    steps = history("", "", "")
    lab = Lab(bed, OWNER, steps).start()
    assert lab.serial() == lab.query().answer[0].serial == 1
    for key, rcode in (None, "REFUSED"), (Key("owner.", seed="wrong"), "NOTAUTH"):
        with pytest.raises(TransferRefused, match=rcode):
            lab.client(key).axfr()
    with pytest.raises(TransferRefused, match="REFUSED"):
        lab.axfr("other.example.")
    assert lab.ixfr(7).style == "current"
    assert lab.axfr() == FIRST
    lab.wait_serving(2)
    assert lab.ixfr(1).apply(FIRST) == steps[1][0]
    lab.wait_serving(3)
    both = lab.ixfr(1)
    assert len(both.steps()) == 2 and both.apply(FIRST) == steps[2][0]
    lab.wait_serving(4)
    assert lab.ixfr(0).zone() == steps[3][0]
    lab.finish()


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_on_the_wire(bed, fault):
    steps = history(striking(fault))
    lab = Lab(bed, OWNER, steps).start()
    lab.axfr()
    lab.wait_serving(2)
    began = time.monotonic()
    transfer = lab.begin_transfer(serial=1)
    error, text = {"bad-mac": (AssertionError, "TSIG"),
                   "refuse-ixfr": (TransferRefused, "NOTIMP")}.get(fault, (EOFError, None))
    with pytest.raises(error, match=text):
        transfer.finish()
    if error is EOFError:
        assert len(transfer.records) == 5 and transfer.records[-1] == rr("v0 A 192.0.2.9")
    assert fault != "stall" or time.monotonic() - began > 0.9
    assert lab.axfr() == steps[1][0]
    lab.finish()
    assert [event["detail"] for event in lab.events(outcome="fault")] == [fault]


def play_to(bed, kind, steps, paced=False):
    """Has a real secondary follow to the last version. If paced, the NOTIFYs are ours."""
    lab = Lab(bed, SIGNER, steps, "--stay")
    secondary = bed.secondary(kind)
    secondary.follow(lab, [ZONE])
    lab.secondaries = [] if paced else [secondary]
    bed.start()
    for serial in range(2, len(steps) + 1) if paced else ():
        secondary.wait_until(lambda: (secondary.serial() or 0) >= serial - 1, "the last version")
        secondary.settle()
        lab.wait_serving(serial)
        secondary.client(SIGNER).notify(serial=serial)
    secondary.wait_serial(len(steps))
    assert secondary.axfr() == steps[-1][0]
    lab.finish()
    return lab


@pytest.mark.parametrize("kind", [Knot, Nsd, Bind])
def test_a_real_secondary_follows_by_ixfr(bed, kind):
    # When two versions meet in one reload, NSD 4.6 takes the first for failed and asks for AXFR.
    lab = play_to(bed, kind, history("", "", ""), paced=kind is Nsd)
    assert {2, 3, 4} <= {event["serial"] for event in lab.events(event="ixfr", outcome="ok")
                         if "detail" not in event}


@pytest.mark.parametrize("kind", [Knot, Nsd])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_real_secondary_gets_past_each_fault(bed, kind, fault):
    lab = play_to(bed, kind, history(striking(fault)))
    assert [event["detail"] for event in lab.events(outcome="fault")] == [fault]


def test_our_daemon_gets_past_each_fault(bed):
    steps = history(*map(striking, FAULTS), "")
    lab = Lab(bed, OWNER, steps, "--stay")
    combiner = bed.combiner(lab)
    lab.start()
    combiner.start()
    combiner.wait_serial(6)
    assert combiner.axfr() == steps[-1][0]
    combiner.stop()
    lab.finish()
    assert [event["detail"] for event in lab.events(outcome="fault")] == FAULTS
    failed = combiner.events(op="ixfr-in", outcome="failed")
    assert [event["from"] for event in failed] == ["1", "2", "3", "4"]


def test_the_owners_versions_are_served_unguarded_and_without_contributions(bed):
    small = make_zone(2)
    lab = Lab(bed, None, [
        (FIRST, "expect: {serial: 99}"), "settings: {max-shrink: 10%}",
        f"{{update: 'add {dnskey(1)!r}', agent: agent.hare.example.}}",
        (make_zone(0), "forced: true"), (small, "")]).start()
    assert lab.axfr() == FIRST
    lab.wait_serving(2)
    assert lab.ixfr(1).apply(FIRST) == small
    lab.finish()
    assert [event["serial"] for event in lab.events(outcome="skipped")] == [0]


def test_the_live_versions_feed_a_signer(bed):
    key = dnskey("hare")
    lab = Lab(bed, SIGNER, [
        (FIRST, ""),
        f"{{update: 'add {key!r}', agent: agent.hare.example., expect: {{serial: 2}}}}",
        "restart", (FIRST.changed(["new A 192.0.2.2"]), "expect: {serial: 99}"),
    ], "--versions", "live", "--stay")
    signer = bed.secondary(KnotSigner)
    signer.follow(lab, [ZONE])
    lab.secondaries.append(signer)
    bed.start()
    signer.wait_until(lambda: signer.serial() and signer.axfr().rrset("RRSIG", "new"))
    assert key.data in signer.axfr().data("DNSKEY")
    lab.finish(status=1)
    assert [event["serial"] for event in lab.events(outcome="serving")] == [1, 2, 3]


def test_it_fails_if_a_version_is_never_fetched(bed):
    for options, message in (["--timeout", "1"], "within 1s"), ([], "before the signal"):
        lab = Lab(bed, None, history(), *options).start()
        if not options:
            lab.signal(signal.SIGINT)
        assert lab.wait_exit() == 1
        assert f"serial 1 of {ZONE} was not fetched {message}" in lab.log_text()
        assert list(lab.scratch.iterdir()) == []


def test_bad_options(bed):
    lab = Lab(bed, None, history("fault: bad-mac"))
    serve = ["--serve", lab.address]
    for status, options, message in [
            (2, ["--stay"], "--stay needs --serve"), (2, ["--serve", "nowhere"], "--serve: "),
            (2, [*serve, "--versions", "all"], "owner or live"),
            (1, serve, ":6: the fault bad-mac needs --key"),
            (1, [*serve, "--key", lab.directory / "none"], "cannot open")]:
        assert message in run("replay", *options, lab.directory, expect=status).stderr
