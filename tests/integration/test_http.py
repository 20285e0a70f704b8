"""`http.listen`: the API for agents, metrics, and the limits."""

import contextlib
import pathlib
import re
import socket
import struct

import pytest
import yaml

from harness import FOX, HARE, ZONE, Bind, dnskey, identity, make_zone, run_tool, signalling
from harness.combiner import parse_log_line
from harness.web import Web, make_certificate, read_to_end, zone_path
from test_verify_signer import BIND_SIGNS, chain_to

ROOT = pathlib.Path(__file__).resolve().parents[2]
CONTRIBUTIONS = zone_path("/contributions")


def record(seed=1, **fields):
    return {"name": "@", "type": "DNSKEY", "ttl": 3600, "data": dnskey(seed).data, **fields}


def start(bed, tls=False, limits=None, secondaries=()):
    """Returns a client with no token. Each agent's is its label and "-token"; owl may relay."""
    primary = bed.primary()
    primary.publish(make_zone(1, *signalling(signers="fox,hare")))
    port = bed.port()
    http = {"listen": f"127.0.0.1@{port}"}
    if tls:
        http["tls"] = make_certificate(bed.folder())
    combiner = bed.combiner(primary, secondaries, config={"http": http, "limits": limits or {}})
    for label in ("fox", "hare", "owl"):
        combiner.entry("agents", identity(label)).update(token=f"{label}-token",
                                                         relay=label == "owl")
    bed.start()
    combiner.wait_serial(1)
    return Web(combiner, port, ca=tls and http["tls"]["certificate"])


@pytest.fixture(params=[False, True], ids=["clear", "tls"])
def either(bed, request):
    return start(bed, tls=request.param)


@pytest.fixture
def web(bed):
    return start(bed)


def test_a_restarted_agent_reads_back_and_replaces_its_own(either):
    combiner, hare = either.combiner, either.bearing("hare-token")
    combiner.update(FOX, dnskey(1))
    combiner.update(HARE, dnskey(2), dnskey(3))
    stored = hare.get(CONTRIBUTIONS)["contributions"]
    assert stored == combiner.contributions() and len(stored) == 3
    assert "another provider" in hare.request("PUT", CONTRIBUTIONS, {"records": stored},
                                              400)["error"]
    own = [entry for entry in stored if entry["provider"] == identity("hare")]
    assert not hare.request("PUT", CONTRIBUTIONS, {"records": own})["changed"]
    answer = hare.request("PUT", CONTRIBUTIONS, {"records": [record(4)]})
    assert (answer["outcome"], answer["serial"]) == ("applied", 4)
    hare.request("PATCH", CONTRIBUTIONS, {"remove": [record(1), record(4)], "add": [record(5)]})
    assert combiner.axfr().rrset("DNSKEY") == sorted([dnskey(1), dnskey(5)])
    assert combiner.wait_event(op="update", serial=5)["peer"].startswith("127.0.0.1@")


def test_only_a_relay_speaks_for_another(web):
    body = {"provider": "fox", "records": [record()]}
    web.bearing("hare-token").request("PUT", CONTRIBUTIONS, body, 403)
    assert not web.combiner.contributions()
    owl = web.bearing("owl-token")
    assert owl.request("PUT", CONTRIBUTIONS, body)["provider"] == identity("fox")
    answer = owl.request("PUT", CONTRIBUTIONS, {"records": [record()]}, 422)
    assert answer["rrsets"][0]["outcome"] == "rejected" and "no HSYNC" in answer["error"]


def test_each_route_is_for_whom_it_says(web):
    routes = Web(web.combiner).get("/api/v1")["routes"]
    assert {r["path"] for r in routes if r["for"] != "operator"} == {
        "/healthz", "/metrics", "/api/v1", "/api/v1/zones/{zone}/contributions"}
    for route in routes:
        call = route["method"], route["path"].replace("{zone}", ZONE)
        web.request(*call, expect=200 if route["for"] == "anyone" else 401)
        if route["for"] != "anyone":
            web.bearing("fox-toke").request(*call, expect=401)
        if route["for"] == "operator":
            web.bearing("owl-token").request(*call, expect=403)
    web.get("/api/v2/zones", 404)
    web.request("DELETE", CONTRIBUTIONS, expect=405)
    assert "-toke" not in web.combiner.log_text()


def test_openapi_lists_exactly_the_routes_served(web):
    document = yaml.safe_load((ROOT / "docs/openapi.yaml").read_text())
    described = {(method.upper(), path, operation["tags"][0])
                 for path, item in document["paths"].items()
                 for method, operation in item.items() if method != "parameters"}
    assert described == {(route["method"], route["path"], route["for"])
                         for route in Web(web.combiner).get("/api/v1")["routes"]}
    schemas = document["components"]["schemas"]
    web.combiner.update(FOX, dnskey(1))
    assert web.combiner.status().keys() == (schemas["Summary"]["properties"].keys()
                                            | schemas["Status"]["allOf"][1]["properties"].keys())
    assert web.combiner.contributions()[0].keys() == schemas["Contribution"]["properties"].keys()


def test_bad_bodies_name_their_fault_and_change_nothing(web):
    fox = web.bearing("fox-token")
    web.combiner.update(FOX, dnskey(1))
    for method, body, cause in [
        ("PUT", b"\xff{", "not a JSON object"),
        ("PUT", b"", "not a JSON object"),
        ("PUT", {}, '"records"'),
        ("PUT", {"record": []}, 'unknown key "record"'),
        ("PUT", {"records": ["@ NS a."]}, "records[0]"),
        ("PUT", {"records": [record(), record(ttl=-1)]}, 'records[1]: "ttl"'),
        ("PUT", {"records": [record(data="256 3 13 !")]}, "base64"),
        ("PUT", {"records": [record(type="\x1b")]}, "records[0]"),
        ("PUT", {"records": [], "provider": 7}, '"provider"'),
        ("PATCH", {}, "nothing to"),
        ("PATCH", {"remove": [{"name": "@", "type": "DNSKEY", "rdata": "x"}]}, "rdata"),
        ("PATCH", {"remove": [{"name": "@", "type": "DNSKEY", "data": None}]}, '"data"'),
        ("PATCH", {"remove": [{"name": "", "type": "DNSKEY"}]}, "remove[0]"),
    ]:
        error = fox.request(method, CONTRIBUTIONS, body, 400)["error"]
        assert cause in error and error.isprintable()
    fox.request("PUT", CONTRIBUTIONS, {"records": [record(name="other.example.")]}, 422)
    fox.get("/api/v1/zones/a%00b/contributions", 400)
    fox.get("/api/v1/zones/other.example/contributions", 404)
    assert web.combiner.serial() == 2


def test_clients_that_leave_before_the_answer(either):
    fox = either.bearing("fox-token")
    for seed in range(40):
        with fox.connect() as connection:
            connection.sendall(fox.message("PATCH", CONTRIBUTIONS, {"add": [record(seed)]})
                               + fox.message("GET", "/metrics"))
            if seed % 2:
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    fox.request("PATCH", CONTRIBUTIONS, {"add": [record(40)]})
    either.combiner.wait_until(lambda: len(either.combiner.contributions())
                               == len(either.combiner.axfr().rrset("DNSKEY")))


def test_pipelined_requests_are_answered_in_order(either):
    fox = either.bearing("fox-token")
    with fox.connect() as connection:
        for seed in range(30):
            connection.sendall(fox.message("PUT", CONTRIBUTIONS, {"records": [record(seed)]}))
        connection.sendall(fox.message("GET", "/metrics"))
        serials = re.findall(rb'"serial":(\d+)', read_to_end(connection))
    assert list(map(int, serials)) == list(range(2, 32))


def test_reload_moves_the_listener_and_changes_tls_and_tokens(bed, web):
    combiner, port = web.combiner, bed.port()
    with socket.create_server(("127.0.0.1", port)):
        combiner.config["http"] = {"listen": f"127.0.0.1@{port}"}
        assert "cannot listen for HTTP" in combiner.reload()["detail"]
    assert web.get("/healthz") == {"status": "ok"}
    tls = combiner.config["http"]["tls"] = make_certificate(bed.folder())
    combiner.entry("agents", identity("fox"))["token"] = "fresh"
    assert combiner.reload()["outcome"] == "ok"
    with pytest.raises(ConnectionRefusedError):
        web.connect()
    secure = Web(combiner, port, ca=tls["certificate"])
    secure.bearing("fox-token").get(CONTRIBUTIONS, 401)
    secure.bearing("fresh").get(CONTRIBUTIONS)
    with Web(combiner, port).connect() as clear:
        clear.sendall(web.message("GET", "/healthz"))
        assert b"HTTP/" not in read_to_end(clear)
    del combiner.config["http"]
    combiner.reload()
    with pytest.raises(ConnectionRefusedError):
        secure.connect()


def test_a_port_in_use_stops_the_start(bed):
    port = bed.port()
    combiner = bed.combiner(zones=[], config={"http": {"listen": f"127.0.0.1@{port}"}})
    with socket.create_server(("127.0.0.1", port)):
        assert f"HTTP on 127.0.0.1@{port}" in combiner.run("serve", expect=1).stderr


def test_size_limits(bed):
    web = start(bed, limits={"http-body": "2K"})
    web.bearing("fox-token").request("PUT", CONTRIBUTIONS, b" " * 100000, 413)
    records = [repr(dnskey(seed)) for seed in range(30)]
    assert "http-body" in web.combiner.run("contribute", ZONE, *records, expect=1).stderr
    chunked = b"POST /healthz HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n"
    for start_of_endless in (b"GET /healthz HTTP/1.1\r\nX: ", chunked):
        with web.connect() as connection, pytest.raises((BrokenPipeError, ConnectionResetError)):
            connection.sendall(start_of_endless + b"0" * (32 << 20))
    web.get("/healthz")


def test_odd_requests_leave_it_serving_and_the_log_in_form(either):
    for request in (b"", b"\x00\xff\r\n\r\n", b"GET * HTTP/1.1\r\n\r\n", b"GET /metrics",
                    b"GET http://a HTTP/1.1\r\n\r\n", b"CONNECT a:1 HTTP/1.1\r\n\r\n",
                    b"GET /metrics?%&= HTTP/1.1\r\n\r\n", b"GET / HTTP/9.9\r\n\r\n",
                    b"GET /metrics HTTP/1.0\r\nConnection: keep-alive\r\n\r\n",
                    b"PUT / HTTP/1.1\r\nContent-Length: -1\r\n\r\n",
                    b"PUT / HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 1\r\n\r\na",
                    b"PUT / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n"):
        with either.connect() as connection:
            connection.sendall(request)
            either.get("/healthz")
    either.combiner.stop()
    assert all(map(parse_log_line, either.combiner.log_text().splitlines()))


def test_a_request_that_trickles_is_cut_off(bed):
    web = start(bed, limits={"idle-time": 1})
    with web.connect() as silent, web.connect() as trickling:
        trickling.sendall(b"GET /healthz HTTP/1.1\r\nX: ")

        def is_cut():
            with contextlib.suppress(BrokenPipeError, ConnectionResetError):
                return not trickling.send(b"x")
            return True
        web.combiner.wait_until(is_cut)
        assert read_to_end(silent) == b""


def test_strangers_neither_starve_agents_nor_flood_the_log(web):
    combiner, fox = web.combiner, web.bearing("fox-token")
    descriptors = pathlib.Path(f"/proc/{combiner.process.pid}/fd")
    before = len(list(descriptors.iterdir()))
    with contextlib.ExitStack() as open_ones:
        early = open_ones.enter_context(fox.connect())
        for i in range(400):
            open_ones.enter_context(web.connect(f"127.0.0.{2 + i % 4}"))
        fox.get(CONTRIBUTIONS)
        assert len(list(descriptors.iterdir())) <= before + 52
        early.sendall(fox.message("GET", CONTRIBUTIONS))
        assert early.recv(100).startswith(b"HTTP/1.1 200")
        combiner.status()
    for _ in range(200):
        web.get(CONTRIBUTIONS, 401)
    assert 0 < len(combiner.wait_events(1, op="http", outcome="refused")) < 150
    assert web.metrics()["bad_requests_total"] >= 550


def test_operators_beyond_the_limit_wait_their_turn(web):
    local = Web(web.combiner)
    connections = [local.connect() for _ in range(60)]
    for connection in connections:
        with connection:
            connection.sendall(local.message("GET", "/healthz"))
            assert connection.recv(100).startswith(b"HTTP/1.1 200")


def test_metrics(bed):
    signer = bed.secondary()
    web = start(bed, secondaries=[signer])
    combiner = web.combiner
    combiner.client(signer.key).axfr()
    combiner.wait_event(op="axfr-out")
    combiner.update(FOX, dnskey(1), "@ NS a.fox.example.")
    combiner.run("contribute", ZONE, "a TXT a", expect=1)
    combiner.config["zones"].append({"name": r'odd\"\010.example.'})
    combiner.reload()
    combiner.wait_status(r'odd\"\010.example.', state="failing")
    totals = web.metrics()
    assert totals.items() >= {
        'transfers_total{op="axfr-in",outcome="ok"}': 1,
        'transfers_total{op="axfr-out",outcome="ok"}': 1,
        'contributions_total{outcome="applied"}': 1, 'contributions_total{outcome="ignored"}': 1,
        'contributions_total{outcome="rejected"}': 1, 'zones{state="ok"}': 1,
        'zones{state="failing"}': 1, "secondaries_behind": 1, "records": 6,
        "store_size_bytes": (combiner.storage / "data.mdb").stat().st_size}.items()
    assert not [name for name in totals if "zone=" in name]
    combiner.wait_until(lambda: web.metrics()["stalest_zone_age_seconds"] > 0)
    assert web.metrics("?per-zone=true").items() >= {
        f'zone_serial{{zone="{ZONE}"}}': 2, f'zone_owner_serial{{zone="{ZONE}"}}': 1,
        r'zone_state{zone="odd\\\"\\010.example.",state="failing"}': 1}.items()
    run_tool("promtool", "check", "metrics", input=web.get("/metrics?per-zone=true").decode())
    web.get("/metrics?perzone=true", 400)


def test_metrics_count_a_signer_that_drops_a_key(bed):
    combiner = chain_to(bed, bed.secondary(Bind, extra=BIND_SIGNS))
    assert Web(combiner).metrics()["signer_misses"] == 0
    combiner.update(HARE, dnskey(1))
    combiner.wait_event(op="verify-signer", outcome="failed", timeout=60)
    assert Web(combiner).metrics("?per-zone=true").items() >= {
        "signer_misses": 1, f'zone_signer_misses{{zone="{ZONE}"}}': 1}.items()
    combiner.template["verify-signer"] = False
    combiner.reload()
    assert Web(combiner).metrics()["signer_misses"] == 0


def test_metrics_of_many_zones_come_whole(bed):
    combiner = bed.combiner(bed.primary(), zones=[f"z{i}.example." for i in range(1024)])
    web = Web(combiner.start())
    series = web.metrics("?per-zone=true")
    assert series['zones{state="loading"}'] + series['zones{state="failing"}'] == 1024
    assert sum(name.startswith("zone_state") for name in series) == 1024
    run_tool("promtool", "check", "metrics", input=web.get("/metrics?per-zone=true").decode())


def test_example_alert_rules(web):
    folder = ROOT / "examples/prometheus"
    run_tool("promtool", "check", "config", "prometheus.yml", cwd=folder)
    run_tool("promtool", "check", "rules", "alerts.yml", cwd=folder)
    run_tool("promtool", "test", "rules", "alerts_test.yml", cwd=folder)
    used = set(re.findall(r"dns_combiner_(\w+)", (folder / "alerts.yml").read_text()))
    assert used <= {name.split("{")[0] for name in web.metrics()}
