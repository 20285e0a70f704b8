"""HSYNC Upstream: taking the zone from another provider."""

import contextlib

import pytest

from harness import (HARE, SIGNER, ZONE, Follower, KnotSigner, Nsd, dnskey, hsync, hsyncparam,
                     identity, make_zone, run_tool)


def version(serial, upstream, origin_text, fox_upstream=None):
    return make_zone(serial, hsync("fox", upstream=fox_upstream), hsync("owl"),
                     hsync("hare", upstream=upstream), hsyncparam(servers="fox,hare,owl"),
                     f"from TXT {origin_text}")


def provider(bed, combiner, label, zone):
    server = bed.primary(key=SIGNER)
    server.publish(zone)
    server.secondaries.append(combiner)
    combiner.add_remote(label, server, identity=identity(label))
    return server


def hare_with(bed, at_owner, at_fox):
    owner = bed.primary()
    owner.publish(at_owner)
    hare = bed.combiner(owner, label="hare", template={"retry-max": 1})
    fox = provider(bed, hare, "fox", at_fox)
    return owner, fox, hare


def wait_holding(hare, zone):
    hare.wait_until(lambda: hare.serial() and hare.axfr().content == zone.content, f"{zone}")
    hare.settle()


def wait_more(server, kind, count=2):
    server.wait_request(kind, len(server.seen(kind)) + count)


@pytest.mark.parametrize("offset", [0, 1000, -50], ids=["same", "ahead", "behind"])
def test_there_and_back_with_the_sources_a_version_apart(bed, offset):
    owner, fox, hare = hare_with(bed, version(100, None, "o1"), version(100 + offset, None, "f1"))
    bed.start()
    wait_holding(hare, owner.zone())
    follower = Follower(hare)
    assert fox.requests == []

    wait_holding(hare, owner.publish(version(101, "fox", "o2")))
    hare.wait_status(warnings=lambda texts: any("not yet moved" in text for text in texts))
    wait_more(fox, "SOA")
    assert hare.serial() == 101 and len(fox.seen("AXFR")) == 1
    wait_holding(hare, fox.publish(version(101 + offset, "fox", "f2")))
    assert hare.wait_status(state="ok")["warnings"] == []

    hare.restart()
    asked = len(owner.requests)
    owner.publish(version(102, "fox", "o3"))
    wait_holding(hare, fox.publish(version(102 + offset, "fox", "f3")))
    assert len(owner.requests) == asked

    wait_holding(hare, fox.publish(version(103 + offset, None, "f4")))
    wait_more(owner, "SOA")
    hare.restart()
    wait_more(owner, "SOA")
    assert hare.axfr().content == fox.zone().content
    wait_holding(hare, owner.publish(version(103, None, "o4")))
    hare.wait_status(state="ok", warnings=[])
    asked = len(fox.requests)
    fox.publish(version(104 + offset, None, "f5"), notify=False)
    assert hare.client(SIGNER).notify().rcode == "REFUSED"
    wait_holding(hare, owner.publish(version(104, None, "o5")))
    assert len(fox.requests) == asked

    served = [record.data for *_, added in hare.ixfr(100).steps() for record in added
              if record.name.startswith(b"\4from")]
    assert served == [f'"{text}"' for text in "o2 f2 f3 f4 o4 o5".split()]
    assert follower.catch_up() == hare.axfr()


def test_first_version_comes_from_the_upstream(bed):
    secondary = bed.secondary()
    _, fox, hare = hare_with(bed, version(50, "fox", "owner"), version(7, "fox", "fox"))
    hare.add_secondary(secondary)
    bed.start()
    secondary.wait_notify(7)
    assert hare.axfr() == fox.zone()
    assert {request.serial for request in secondary.requests} == {7}


def test_owner_serves_until_the_upstream_answers(bed):
    owner, fox, hare = hare_with(bed, version(1, "fox", "o1"), version(2, "fox", "f2"))
    owner.start()
    hare.start()
    wait_holding(hare, owner.zone())
    wait_holding(hare, owner.publish(version(2, "fox", "o2")))
    fox.start()
    wait_holding(hare, fox.zone())


@pytest.mark.parametrize("way_out", [None, "owl"])
def test_owner_can_lead_us_away_from_a_dead_upstream(bed, way_out):
    owner, fox, hare = hare_with(bed, version(1, "fox", "o1"), version(9, "fox", "f1"))
    owl = provider(bed, hare, "owl", version(3, "owl", "owl"))
    bed.start()
    wait_holding(hare, fox.zone())
    fox.wait_request("SOA")
    hare.wait_status(refreshing=False)
    fox.stop()
    owner.publish(version(2, "fox", "o2"))
    wait_more(owner, "SOA")
    assert hare.axfr() == fox.zone() and len(owner.seen("AXFR")) == 2
    assert fox.address in hare.status()["last_error"]
    owner.publish(version(3, way_out, "o3"))
    wait_holding(hare, (owl if way_out else owner).zone())
    hare.wait_status(state="ok", warnings=[])


def test_ring_of_upstreams_is_not_followed(bed):
    owner, fox, hare = hare_with(bed, *(version(1, "fox", text, "hare") for text in "of"))
    bed.start()
    wait_holding(hare, owner.zone())
    assert "lead back to us" in hare.status()["warnings"][0]
    assert fox.requests == []


def test_without_a_remote_it_warns_and_stays(bed):
    owner, fox, hare = hare_with(bed, version(1, "fox", "o1"), version(1, "fox", "f1"))
    remote = hare.config["remotes"].pop()
    bed.start()
    assert identity("fox") in hare.wait_event(op="roles", outcome="warning")["detail"]
    assert "no remote has that identity" in hare.status()["warnings"][0]
    wait_holding(hare, owner.publish(version(2, "fox", "o2")))

    hare.config["remotes"].append(remote)
    hare.reload()
    wait_holding(hare, fox.zone())
    assert hare.status()["warnings"] == []
    hare.config["remotes"].pop()
    hare.reload()
    wait_holding(hare, owner.zone())
    assert "no remote has that identity" in hare.status()["warnings"][0]


def test_zone_signed_by_fox_still_verifies_behind_hare(bed):
    owner, signer = bed.primary(Nsd), bed.secondary(KnotSigner)
    owner.publish(make_zone(1, hsync("fox"), hsync("hare", upstream="fox"), "www A 192.0.2.1",
                            hsyncparam(servers="fox,hare", signers="fox", nsmgmt="agent")))
    fox = bed.combiner(owner, [signer])
    public = bed.secondary(Nsd)
    hare = bed.combiner(owner, [public], label="hare")
    hare.add_remote("fox", signer, identity=identity("fox"))
    signer.secondaries.append(hare)
    for server in owner, fox, signer, hare, public:
        server.start().wait_serial()

    def check(condition):
        def published():
            with contextlib.suppress(ConnectionError, EOFError):  # NSD is reloading
                zone = public.axfr()
                return condition(zone) and zone == signer.axfr() and zone
        run_tool("ldns-verify-zone", input=hare.wait_until(published).text())
    check(lambda zone: zone.rrset("RRSIG"))

    for combiner, outcome in (hare, "ignored"), (fox, "applied"):
        assert combiner.update(HARE, "@ NS ns.hare.example.").outcome == outcome
    assert hare.update(HARE, dnskey("hare")).outcome == "ignored"
    check(lambda zone: zone.data("NS") == {"ns.hare.example."})
    hare.restart()
    owner.change(["new TXT x"])
    check(lambda zone: zone.rrset("TXT", "new"))
    assert hare.wait_event(op="ixfr-in", zone=ZONE, peer=signer.address, outcome="ok")
    assert not any("retransfer" in text for text in hare.status()["warnings"])
