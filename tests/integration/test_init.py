"""`init`: its files, and what it prints, pasted into real servers."""

import grp
import json
import os
import pathlib
import re
import shlex
import subprocess
import xml.etree.ElementTree

import pytest
import yaml

from harness import (ZONE, Bind, Knot, Nsd, dnskey, make_zone, program, run, run_tool, wait_until)
from harness.as_written import PowerDns, WrittenCombiner, validated, without_own_zones
from harness.ports import has_ipv6

KINDS = {"nsd": Nsd, "knot": Knot, "bind": Bind}
PDNS_SCHEMA = pathlib.Path("/usr/share/pdns-backend-sqlite3/schema/schema.sqlite3.sql")


def init(path, *options):
    """Returns the result, and the text of each step."""
    result = json.loads(run("init", "-c", path, "--json", *options).stdout)
    return result, {step["step"]: step["text"] for step in result["steps"]}


def paste_into(server, text):
    """Adds the text to a configuration that has no more than addresses and paths."""
    if isinstance(server, PowerDns):
        database = server.directory / "pdns.sqlite3"
        run_tool("sqlite3", database, input=PDNS_SCHEMA.read_text())
        (server.directory / "pdns.conf").write_text(
            f"local-address={server.host}\nlocal-port={server.port}\nsecurity-poll-suffix=\n"
            f"only-notify=\nsocket-dir={server.directory}\nlaunch=gsqlite3\n"
            f"gsqlite3-database={database}\ngsqlite3-dnssec=yes\n{text}")
    elif isinstance(server, Knot):
        server.extra["top"] = f"template:\n  - id: default\n    storage: {server.directory}\n{text}"
    else:
        server.extra["top"] = text


def shell(text, pdns_folder=""):
    return run_tool("bash", "-ec", f"""
        dns-combiner() {{ {shlex.quote(program())} "$@"; }}
        pdnsutil() {{ command pdnsutil --config-dir={pdns_folder} "$@"; }}
{text}""").stdout


# BIND listens only on addresses that an interface has. The others get addresses of their own, so
# that a request from the wrong one is refused.
@pytest.mark.parametrize("primary_name, signer_name, hosts", [
    ("nsd", "knot", ("127.0.0.3", "127.0.0.2", "127.0.0.4")),
    ("knot", "powerdns", ("127.0.0.3", "127.0.0.2", "127.0.0.4")),
    ("bind", "bind", ("127.0.0.1", "127.0.0.2", "127.0.0.1")),
    pytest.param("bind", "powerdns", ("::1", "::1", "::1"),
                 marks=pytest.mark.skipif(not has_ipv6(), reason="no IPv6")),
])
def test_what_it_prints_makes_a_working_chain(bed, primary_name, signer_name, hosts):
    primary = bed.primary(without_own_zones(KINDS[primary_name]), key=None, host=hosts[0])
    combiner = bed.add(WrittenCombiner(bed, host=hosts[1]))
    signer = bed.secondary(KINDS.get(signer_name, PowerDns), key=None, host=hosts[2])
    combiner.config_path = combiner.directory / "it's here" / "fox.yaml"
    result, steps = init(
        combiner.config_path, "--zone", "Zone.Example", "--provider", "agent.hare.example",
        "--listen", combiner.address, "--primary", primary_name, "--signer", signer_name,
        "--primary-address", primary.address, "--signer-address", signer.address)

    paste_into(primary, steps["primary"])
    zone = make_zone(1, "www A 192.0.2.1")
    primary.publish(zone, zone.text() + steps["records"])
    primary.start()
    assert shlex.split(steps["start"]) == ["dns-combiner", "serve", "-c", result["config"]]
    roles = combiner.start().wait_for(zone)["roles"]
    assert (roles["we"], roles["parentsync"]) == ("fox", "agent")
    assert {p["label"]: p["roles"] for p in roles["providers"]} == {
        "fox": ["server", "signer"], "hare": ["server", "signer"]}
    paste_into(signer, steps["signer"])
    shell(steps.get("signer-commands", ""), signer.directory)
    signer.start()
    wait_until(lambda: validated(signer, f"www.{ZONE}", "A"), "the signed zone", 90)

    assert re.search(r'TXT\s+"DNSKEY" "applied"', shell(steps["try"]))
    assert combiner.status()["serial"] == 1 and not combiner.contributions()

    zone = zone.changed(add=["new A 192.0.2.2"])
    primary.publish(zone, zone.text() + steps["records"])
    wait_until(lambda: validated(signer, f"new.{ZONE}", "A"), "two NOTIFYs to bring the change")

    foreign = dnskey("hare").data
    as_hare = steps["try"].replace("/agent.fox.key", "/hare.agent.fox.key")
    shell(as_hare.replace("; update", "update").replace("256 3 13 PUBLIC-KEY", foreign))
    assert [entry["outcome"] for entry in combiner.contributions()] == ["applied"]
    if signer_name == "bind" and "BIND 9.18" in signer.log_text():
        combiner.wait_event(op="verify-signer", outcome="failed", timeout=60)
    else:
        wait_until(lambda: foreign in validated(signer, ZONE, "DNSKEY"), "the foreign key")
    assert not combiner.events(op="notify-in", outcome="refused")


@pytest.mark.parametrize("net", ["192.0.2.", "2001:db8::"])
def test_bind_accepts_the_lines_for_other_machines(tmp_path, net):
    _, steps = init(tmp_path / "c.yaml", "--primary", "BIND", "--signer", "bind",
                    "--listen", "127.0.0.1@5353", "--listen", net + "2",
                    "--primary-address", net + "1", "--signer-address", net + "3")
    for step, source in ("primary", "1"), ("signer", "3"):
        assert f"{{ {net}2 port 53 " in steps[step] and f" {net}{source};" in steps[step]
        (tmp_path / step).write_text(steps[step])
        run_tool("named-checkconf", tmp_path / step)


def test_opendnssec_gets_whole_zones_and_no_edns(tmp_path):
    result, steps = init(tmp_path / "c.yaml", "--signer", "opendnssec")
    remote = yaml.safe_load((tmp_path / "c.yaml").read_text())["remotes"][1]
    assert (remote["ixfr"], remote["edns"]) == (False, False)
    adapter = xml.etree.ElementTree.fromstring(steps["signer"])
    assert adapter.findtext(".//Secret") == secrets_of(result)["signer.fox."]


def secrets_of(result):
    return {key["name"]: re.search('secret "(.{44})"', pathlib.Path(key["file"]).read_text())[1]
            for key in result["keys"]}


def test_secrets_are_fresh_and_shown_only_where_they_are_pasted(tmp_path):
    result, steps = init(tmp_path / "a" / "c.yaml", "--provider", "Owl=ns.example")
    secrets = secrets_of(result)
    other = secrets_of(init(tmp_path / "b" / "c.yaml")[0])
    assert len({*secrets.values(), *other.values()}) == 7
    shown = {name: [step for step in steps if secret in steps[step]]
             for name, secret in secrets.items()}
    assert shown == {"owner.fox.": ["primary"], "signer.fox.": ["signer"], "agent.fox.": [],
                     "owl.agent.fox.": []}
    config = pathlib.Path(result["config"]).read_text()
    assert not any(secret in config for secret in secrets.values())


def test_text_has_the_same_steps_and_commented_settings_are_valid(tmp_path):
    def blank(text):
        return re.sub(r"[\w+/]{43}=", "", text.replace("/b/", "/a/"))
    text = run("init", "-c", tmp_path / "a" / "c.yaml").stdout
    assert all(blank(step) in blank(text) for step in init(tmp_path / "b" / "c.yaml")[1].values())
    path = tmp_path / "a" / "c.yaml"
    opened, count = re.subn(r"# ([a-z-]+: )", r"\1", path.read_text().replace("# ours:", "#"))
    assert count == 2
    path.write_text(opened)
    run("check", "-c", path)


@pytest.mark.parametrize("umask", [0, 0o077])
@pytest.mark.parametrize("shared, modes", [(False, (0o700, 0o600)), (True, (0o750, 0o640))])
def test_modes_do_not_depend_on_the_umask(tmp_path, umask, shared, modes):
    group = grp.getgrnam("daemon") if os.geteuid() == 0 else grp.getgrgid(os.getegid())
    folder = tmp_path / "etc"
    subprocess.run([program(), "init", "-c", folder / "c.yaml",
                    *(["--group", group.gr_name] if shared else [])],
                   umask=umask, check=True, stdout=subprocess.DEVNULL)
    assert folder.stat().st_mode & 0o777 == modes[0]
    assert [path.stat().st_mode & 0o777 for path in folder.iterdir()] == [modes[1]] * 4
    if shared:
        assert {path.stat().st_gid for path in [folder, *folder.iterdir()]} == {group.gr_gid}


@pytest.mark.parametrize("name", ["c.yaml", "owner.fox.key", "agent.fox.key"])
@pytest.mark.parametrize("link", [False, True])
def test_replaces_nothing_and_leaves_nothing(tmp_path, name, link):
    if link:
        (tmp_path / name).symlink_to("elsewhere")
    else:
        (tmp_path / name).write_text("mine")
    result = run("init", "-c", tmp_path / "c.yaml", expect=1)
    assert f"{name} exists" in result.stderr and not result.stdout
    assert os.listdir(tmp_path) == [name]
    assert link or (tmp_path / name).read_text() == "mine"


def test_a_failed_write_leaves_nothing(tmp_path):
    result = run_tool("prlimit", "--fsize=100", program(), "init", "-c", tmp_path / "c.yaml",
                      check=False)
    assert result.returncode == 1 and "cannot write" in result.stdout
    assert not os.listdir(tmp_path)


def test_steps_that_cannot_be_printed_leave_nothing(tmp_path):
    with open("/dev/full", "w") as full:
        result = subprocess.run([program(), "init", "-c", tmp_path / "c.yaml"], stdout=full,
                                stderr=subprocess.PIPE, text=True)
    assert result.returncode == 1 and "standard output" in result.stderr
    assert not os.listdir(tmp_path)


def test_a_failure_is_json_too(tmp_path):
    (tmp_path / "c.yaml").touch()
    result = run("init", "-c", tmp_path / "c.yaml", "--json", expect=1)
    assert "c.yaml exists" in json.loads(result.stdout)["error"]


@pytest.mark.parametrize("options, command, note", [
    ([], "systemctl", None),
    (["--storage", "/var/lib/dns-combiner/fox"], "systemctl", None),
    (["--storage", "/var/lib/dns-combiner-2"], "systemctl", "ReadWritePaths="),
    (["--group", "staff"], "dns-combiner", "not readable by a group dns-combiner"),
])
def test_it_says_what_would_keep_the_service_from_starting(tmp_path, options, command, note):
    def with_own_etc(*words):
        return ["unshare", "--map-root-user", "--mount", "sh", "-c",
                'mount --bind "$0" /etc && exec "$@"', tmp_path, *words]
    if run_tool(*with_own_etc("true"), check=False).returncode:
        pytest.skip("no mount namespaces")
    (tmp_path / "group").write_text("dns-combiner:x:0:\nstaff:x:0:\n")
    result = run_tool(*with_own_etc(program(), "init", "--json", *options,
                                    "-c", "/etc/dns-combiner/dns-combiner.yaml"))
    [start] = [step for step in json.loads(result.stdout)["steps"] if step["step"] == "start"]
    assert start["text"].split()[0] == command
    assert note in start["note"] if note else start["note"] is None


def test_storage_is_taken_literally_from_the_working_directory(tmp_path):
    odd = 'd\u00e4t"a: #1 \\ ${zone}'
    run("init", "-c", "etc/c.yaml", "--storage", odd, cwd=tmp_path)
    assert yaml.safe_load((tmp_path / "etc/c.yaml").read_bytes())["storage"] == str(tmp_path / odd)


@pytest.mark.parametrize("options, cause", [
    (["--signer", "nsd"], "expected knot, powerdns, bind or opendnssec"),
    (["--primary", "192.0.2.1"], "--primary-address"),
    (["--zone", "a..b"], "--zone"),
    (["--zone", "a$b.example"], "letters, digits"),
    (["--zone", "a", "--zone", "b"], "give one"),
    (["--identity", "a,b=x.example"], "a label is"),
    (["--identity", "."], "a label is"),
    (["--provider", "fox.test"], "write LABEL=fox.test."),
    (["--provider", "x=AGENT.fox.example"], "given twice"),
    (["--listen", "0.0.0.0"], "another server"),
    (["--listen", "localhost"], "--listen"),
    (["--primary-address", "192.0.2.1"], "IPv4 and not on loopback"),
    (["--signer-address", "::1"], "IPv6 and on loopback"),
    (["--signer-address", "127.0.0.1@5353"], "where we listen"),
    (["--signer-address", "127.0.0.1@5300"], "cannot both"),
    (["--storage", "a\nb"], "printable"),
    (["--storage", ""], "printable"),
    (["--group", "no such group"], "no group"),
    (["-c", "folder/"], "name a file"),
])
def test_bad_options_name_the_cause_and_write_nothing(tmp_path, options, cause):
    config = [] if "-c" in options else ["-c", "c.yaml"]
    assert cause in run("init", *config, *options, expect=2, cwd=tmp_path).stderr
    assert not os.listdir(tmp_path)
