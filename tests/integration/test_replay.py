"""`replay` on the example scenarios, and on scenarios written here."""

import json
import pathlib
import shutil
import textwrap

import pytest

from harness import OWNER, ZONE, Knot, make_zone, run, run_tool, signalling

EXAMPLES = pathlib.Path(__file__).resolve().parents[2] / "examples/scenarios"
STORIES = sorted(path.parent for path in EXAMPLES.glob("*/scenario.yaml"))
TOP = "format: 1\nidentity: agent.fox.example.\nzone: zone.example.\n"
BASE = make_zone(1, "www A 192.0.2.1", expire=3600, *signalling(
    servers="fox,hare", signers="fox,hare", nsmgmt="agent", suffix="ns", pubkey=True))
SOA = "@ 3600 SOA ns.owner.example. admin.owner.example. {} 3600 3600 3600 300\n"


def write(folder, steps, top=TOP, **files):
    """With the default top, the steps begin on line 6, after one that loads BASE."""
    for name, text in {"base": BASE.text(), **files}.items():
        (folder / name).write_text(text)
    (folder / "scenario.yaml").write_text(
        top + "steps:\n- owner: base\n" + textwrap.dedent(steps).lstrip("\n"))
    return folder


def replay(folder, expect=0):
    return json.loads(run("replay", "--json", folder, expect=expect).stdout)


def test_there_is_a_story_for_each_section_of_the_draft():
    titles = "".join((story / "scenario.yaml").read_text() for story in STORIES)
    for section in "4.1 4.2 4.3 4.4 4.5 17.1 17.2 17.3 17.4".split():
        assert f"section {section})" in titles


@pytest.mark.parametrize("story", STORIES, ids=lambda path: path.name)
def test_a_story_holds_and_reads_the_same_each_time(story, tmp_path):
    first, second = (run("replay", story, environment={"TMPDIR": str(tmp_path), "TZ": zone})
                     for zone in ("UTC", "Asia/Tokyo"))
    assert first.stdout == second.stdout and first.stderr == ""
    assert first.stdout.endswith("all met\n")
    assert list(tmp_path.iterdir()) == []
    assert replay(story)["expectations"] >= 5


def test_the_account_of_a_step(tmp_path):
    write(tmp_path, """
        - update: add @ 300 NS ns1.hare.example.
          agent: agent.hare.example.
          note: "caf\\u00e9 \\e[2J"
          expect: {serial: 2}
    """)
    step = replay(tmp_path)["steps"][1]
    assert (step["outcome"], step["serial"], step["owner_serial"]) == ("applied", 2, 1)
    assert step["changes"] == [{
        "zone": ZONE, "from": 1, "to": 2, "removed_count": 1, "added_count": 1,
        "removed": ["zone.example. 3600 IN NS ns.owner.example."],
        "added": ["zone.example. 300 IN NS ns1.hare.example."]}]
    assert f"""
2. update by agent.hare.example.: caf\u00e9  [2J
   applied (NOERROR), serial 1 -> 2 (the owner's is 1)
   zone.example. NS applied: {step["rrsets"][0]["reason"]}
   - zone.example. 3600 IN NS ns.owner.example.
   + zone.example. 300 IN NS ns1.hare.example.
   1 expectation met
""" in run("replay", tmp_path).stdout


def test_a_large_difference_is_cut_short_unless_asked_for(tmp_path):
    write(tmp_path, "- owner: big",
          big=BASE.changed(add=[f"h{n} A 192.0.2.1" for n in range(50)]).text())
    assert "+ and 30 more" in run("replay", tmp_path).stdout
    assert run("replay", "--full", tmp_path).stdout.count("   + h") == 50


@pytest.mark.parametrize("expectation, message", [
    ("serial: 9", "the serial is 2, expected 9"),
    ("serial: none", "the serial is 2, expected none"),
    ("owner-serial: 2", "the owner's serial is 1, expected 2"),
    ("outcome: ignored", "the outcome is applied, expected ignored"),
    ("rcode: refused", "the rcode is NOERROR, expected REFUSED"),
    ("outcomes: {NS: ignored}", "zone.example. NS is applied"),
    ("outcomes: {CDS: applied}", "zone.example. CDS is none"),
    ("contributions: {agent.fox.example NS: applied}", "NS of agent.fox.example. is none"),
    ("changed: false", "changed is true"),
    ("expired: true", "expired is false"),
    ("warning: none", "expected none"),
    ("warning: no such words", "expected no such words"),
    ("present: www AAAA", "missing: www.zone.example. AAAA"),
    ("present: www A 192.0.2.2", "missing: www.zone.example. A 192.0.2.2"),
    ("present: www 5 A 192.0.2.1", "with another TTL"),
    ("absent: WWW", "unexpected: www.zone.example. 3600 IN A 192.0.2.1"),
    ("absent: '@ HSYNCPARAM'", "unexpected: zone.example. 3600 IN HSYNCPARAM"),
    ("rrsets: '@ NS a.example.'", "unexpected: zone.example. 300 IN NS b.example."),
    ("live: base", "missing: zone.example. 3600 IN NS ns.owner.example."),
    ("records: 1", "the number of records is 7"),
    ("digest: 0", "the digest is"),
])
def test_each_kind_of_expectation_can_fail(tmp_path, expectation, message):
    write(tmp_path, f"""
        - update: [add @ 300 NS a.example., add @ 300 NS b.example.]
          agent: agent.hare.example.
        - expect:
            {expectation}
        - restart
    """)
    account = replay(tmp_path, expect=1)
    assert (account["passed"], account["failed"], len(account["steps"])) == (False, 1, 4)
    assert any(message in failure["message"] and failure["line"] == 9
               for failure in account["steps"][2]["failures"])
    assert f"FAILED {tmp_path}/scenario.yaml:9: " in run("replay", tmp_path, expect=1).stdout


def test_time_expires_a_zone_until_the_primary_answers(tmp_path):
    assert replay(write(tmp_path, """
        - {wait: 1h, expect: {expired: false}}
        - {wait: 1, expect: {expired: true}}
        - {restart: true, expect: {expired: true, serial: 1}}
        - update: add @ 300 NS a.example.
          agent: agent.hare.example.
          expect: {outcome: failed, rcode: SERVFAIL, changed: false}
        - {refresh: true, expect: {expired: false}}
        - {wait: 2h, expect: {expired: true}}
        - {owner: base, expect: {outcome: stale, expired: false}}
        - {settings: {expire: 1d}}
        - {wait: 23h, expect: {expired: false}}
        - {wait: 2h, expect: {expired: true}}
        - {settings: {expire: never}, expect: {expired: false}}
    """))["expectations"] == 14


def test_versions_that_the_engine_does_not_take(tmp_path):
    misfit = SOA.format(2) + SOA.format(1) + "gone A 192.0.2.1\n" + SOA.format(2) * 2
    replay(write(tmp_path, """
        - {owner: misfit, expect: {outcome: misfit, serial: 1}}
        - {owner: bare, expect: {outcome: refused}}
        - {owner: small, expect: {outcome: held, live: base}}
        - {owner: small, approved: true, expect: {outcome: ok, live: small}}
        - {owner: base, expect: {outcome: stale}}
        - {owner: base, forced: true, expect: {serial: 3, owner-serial: 1}}
        - {purge: true, expect: {outcome: refused}}
        - {remove: true, expect: {serial: none, absent: www}}
        - {owner: base, expect: {serial: 4}}
        - remove
        - purge
        - {owner: base, expect: {serial: 1}}
    """, TOP + "max-shrink: 30%\n", small=make_zone(2).text(), bare=SOA.format(2), misfit=misfit))


def test_the_commands_of_nsupdate(tmp_path):
    replay(write(tmp_path, """
        - update: file
          agent: agent.hare.example
          expect: {outcomes: {NS: applied, a.ns A: applied}, rrsets: "@ 120 NS a.ns"}
        - {update: nxdomain www.zone.example, agent: x, expect: {rcode: YXDOMAIN}}
        - {update: prereq yxdomain no.zone.example, agent: x, expect: {rcode: NXDOMAIN}}
        - {update: prereq nxrrset @ NS, agent: x, expect: {rcode: YXRRSET}}
        - {update: prereq yxrrset @ IN NS b.example, agent: x, expect: {rcode: NXRRSET}}
        - {update: add www 60 A 192.0.2.1, agent: agent.hare.example, expect: {rcode: NOTZONE}}
        - update: |
            origin zone.example.
            del a.ns 60 IN A 192.0.2.53
          agent: agent.hare.example
          expect: {absent: a.ns}
        - update: add @ 60 NS c.example.
          agent: agent.hare.example
          replace: true
          expect: {rrsets: "@ NS c.example."}
        - owner-update: add new.zone.example. 60 TXT "a b"
          expect: {owner-serial: 2, present: new TXT "a b"}
    """, file="""
        server 127.0.0.1 5353
        key hmac-sha256:hare. c2VjcmV0
        zone ZONE.example
        ttl 120
        prereq yxrrset www.zone.example A 192.0.2.1 ; a comment
        update delete zone.example NS
        UPDATE ADD zone.example NS a.ns.zone.example
        update add a.ns.zone.example. 60 IN A 192.0.2.53
        show
        send
    """))


def test_zones_have_their_own_settings_and_signal_in_each_other(tmp_path):
    top = ("format: 1\nidentity: agent.fox.example.\nsignaling: {nameservers: [ns.fox.example]}\n"
           "zones: [zone.example, {name: fox.example, expire: 1h}]\nexpire: never\n")
    key = "KEY 512 3 15 " + "A" * 43 + "="
    keyed = BASE.changed().text() + f"@ 60 {key}\n"
    account = replay(write(tmp_path, f"""
        - {{owner: host, zone: fox.example}}
        - owner: keyed
        - zone: fox.example
          expect: {{changed: true, present: _sig0key.zone.example._signal.ns {key}}}
        - {{wait: 2h, expect: {{expired: false}}}}
        - {{zone: fox.example, expect: {{expired: true}}}}
    """, top, host=make_zone(7, origin="fox.example.").text(), keyed=keyed))
    assert [(c["zone"], c["to"]) for c in account["steps"][2]["changes"]] == [
        (ZONE, 2), ("fox.example.", 8)]


def test_a_state_written_by_hand(tmp_path):
    replay(write(tmp_path, """
        - state:
            owner: base
            serial: 40
            contributions:
              - {agent: agent.hare.example., admitted: "@ 60 NS a.example."}
              - {agent: agent.gone.example., waiting: "@ 60 NS b.example."}
          expect: {serial: 40, owner-serial: 1, rrsets: "@ NS a.example."}
        - {update: delete @ NS, agent: agent.hare.example., expect: {serial: 41}}
    """))


@pytest.mark.parametrize("tool", ["dig", "kdig"])
def test_transfers_as_the_tools_print_them(bed, tmp_path, tool):
    knot = bed.primary(Knot)
    knot.publish(BASE)
    bed.start()

    def fetch(kind):
        return run_tool(tool, f"@{knot.host}", "-p", knot.port, "-y", OWNER.argument, ZONE,
                        kind).stdout.replace(OWNER.base64, "")
    axfr = fetch("AXFR")
    knot.change(add=["a TXT short-lived"], remove=["www A 192.0.2.1"])
    last = knot.change(add=['b TXT "x; y" z'], remove=["a TXT short-lived"])
    ixfr = fetch("IXFR=1")
    assert "short-lived" in ixfr and "TSIG" in ixfr
    replay(write(tmp_path, """
        - {owner: axfr, forced: true, expect: {outcome: ok, changed: false}}
        - {owner: ixfr, expect: {live: last}}
    """, axfr=axfr, ixfr=ixfr, last=last.text()))
    for text in axfr, ixfr:
        write(tmp_path, "- owner: cut", cut=text[:text.rindex("\n", 0, text.rindex("SOA"))])
        assert "the transfer is not complete" in run("replay", tmp_path, expect=1).stderr


@pytest.mark.parametrize("steps, message", [
    ("- ownr: base", ':6: unknown key "ownr" in a step; did you mean "owner"?'),
    ("- restrat", 'did you mean "restart"?'),
    ("- owner: base\n  wait: 1h", ':7: "wait" does not go with "owner"'),
    ("- note: hello", ":6: this step does nothing"),
    ("- update: delete @ NS", ':6: an update needs "agent"'),
    ("- owner:", ":6: owner: the value is missing"),
    ("- owner: missing", ":6: owner: cannot open"),
    ("- owner: ../base", "is not inside the scenario's folder"),
    ("- owner: /base", "is not inside the scenario's folder"),
    ("- owner: {file: .}", "scenario's folder"),
    ("- owner: bad", "/bad:2: "),
    ("- owner: |\n    " + SOA.format(2) + "    www A nonsense", ":8: owner: "),
    ("- owner: www 5 A 192.0.2.1", ":6: owner: there is no SOA"),
    ("- owner: two", "give each version a step of its own"),
    ("- update: |\n\n    delete @\n    ad @ 5 NS x.\n  agent: a", ":9: update: not a command"),
    ("- {update: add @ NS x., agent: a}", "the record has no TTL"),
    ("- {update: add @ 5 NS, agent: a}", 'write "add NAME TTL TYPE DATA"'),
    ("- {update: nxrrset @, agent: a}", 'write "nxrrset NAME TYPE"'),
    ("- {update: '; all to come', agent: a}", "there is nothing to send"),
    ('- {update: "delete\\_@ NS", agent: a}', "a no-break space"),
    ("- {update: zone other., agent: a}", "this step is for zone.example."),
    ('- {update: "send\\ndelete @", agent: a}', "give each update a step of its own"),
    ("- {restart: true, zone: other.}", "not one of the scenario's zones"),
    ("- {owner: base, fault: cutt}", 'did you mean "cut"?'),
    ("- expect:\n  serial: 1", 'unknown key "serial" in a step'),
    ("- expect: {}", "it is empty"),
    ("- expect: {serial: nine}", "not a whole number"),
    ("- expect: {absent: www.zone.example A}", "lacks its final dot"),
    ("- expect: {absent: www.other. A}", "outside the zone"),
    ("- expect: {rrsets: www A}", "give whole records"),
    ("- settings: {primaries: [a]}", 'unknown key "primaries"'),
    ("- state: {contributions: {agent: a, admitted: '@ 5 TXT x'}}", "cannot contribute TXT"),
    ("- [", "not valid YAML"),
])
def test_a_mistake_is_named_before_anything_runs(tmp_path, steps, message):
    write(tmp_path, "", bad=SOA.format(2) + "www A nonsense\n",
          two=BASE.text() + BASE.changed().text())
    with (tmp_path / "scenario.yaml").open("a") as file:
        file.write(steps + "\n")
    result = run("replay", tmp_path, expect=1)
    assert message in result.stderr and result.stdout == ""


@pytest.mark.parametrize("top, message", [
    ("novelty: 1\nformat: 2\n", ":2: format 2 is newer than this program reads"),
    ("identity: a\nzone: b\n", 'begins with the line "format: 1"'),
    ("format: 1\nzone: zone.example\n", 'needs the key "identity"'),
    ("format: 1\nidentity: a\n", 'needs either "zone: NAME" or "zones"'),
    ("format: 1\nidentity: a\nzones: [b, B.]\n", "listed twice"),
])
def test_a_bad_top_is_refused_and_left_untouched(tmp_path, top, message):
    write(tmp_path, "", top)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert message in run("replay", tmp_path, expect=1).stderr
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_a_link_may_not_lead_out_of_the_folder(tmp_path):
    folder = tmp_path / "story"
    folder.mkdir()
    (tmp_path / "story-next-door").write_text(BASE.changed().text())
    (write(folder, "- owner: link") / "link").symlink_to("../story-next-door")
    assert "leads out of the scenario's folder" in run("replay", folder, expect=1).stderr
    assert "has no scenario.yaml" in run("replay", tmp_path, expect=1).stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    story = EXAMPLES / "coordinated-ns"
    copy = shutil.copytree(story, tmp_path / "copy")
    for path in copy.iterdir():
        path.write_text(path.read_text(), encoding, newline="\r\n")
    assert run("replay", "scenario.yaml", cwd=copy).stdout == run("replay", story).stdout
