"""What `make install` puts in place, used away from the checkout."""

import os
import pathlib
import re
import shlex
import shutil
import socket
import subprocess

import pytest

from harness import (HARE, ZONE, dnskey, find_tool, make_zone, program, run, run_tool, signalling,
                     wait_until)
from harness.wait import PATIENCE

ROOT = pathlib.Path(__file__).resolve().parents[2]
UNIT = "lib/systemd/system/dns-combiner.service"


def make(target, *variables):
    """Takes the program under test as it is, so that nothing is built."""
    subprocess.run(["make", "-s", "-o", program(), f"PROGRAM={program()}", target, *variables],
                   cwd=ROOT, env={**os.environ, "MAKEFLAGS": ""}, umask=0o077, check=True)


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    path = tmp_path_factory.mktemp("prefix")
    make("install", f"PREFIX={path}")
    return path


def commands():
    return re.findall(r"(?m)^  ([a-z-]+) ", run("--help").stdout)


def options(command):
    return re.findall(r"(?m)^ +(?:-\w, )?(--[\w-]+) ",
                      run(command, "--help").stdout.split("\nOptions:\n")[1])


def unit_values(prefix, key):
    return re.findall(rf"(?m)^{key}=(.*)", (prefix / UNIT).read_text())


def test_stages_under_destdir_and_uninstalls_only_its_own(tmp_path):
    stage = tmp_path / "a stage"
    make("install", f"DESTDIR={stage}", "PREFIX=/opt/dns")
    prefix = stage / "opt/dns"
    assert unit_values(prefix, "ExecStart") == ['"/opt/dns/bin/dns-combiner" serve']
    assert {path.stat().st_mode & 0o777 for path in prefix.rglob("*")} == {0o644, 0o755}
    documents = prefix / "share/doc/dns-combiner"
    assert (documents / "examples/knot/knot.conf").exists()
    (documents / "notes").write_text("mine")
    make("uninstall", f"DESTDIR={stage}", "PREFIX=/opt/dns")
    assert [path for path in stage.rglob("*") if path.is_file()] == [documents / "notes"]


def test_the_package_has_the_version_of_the_program():
    version = re.match(r"dns-combiner \((.*)\)", (ROOT / "debian/changelog").read_text())[1]
    assert run("--version").stdout == f"dns-combiner {version}\n"


@pytest.mark.skipif(not shutil.which("dh_compress"), reason="no debhelper")
def test_the_links_in_the_packaged_pages_outlast_compression(tmp_path):
    shutil.copytree(ROOT / "debian", tmp_path / "debian")
    stage = tmp_path / "debian/dns-combiner"
    make("install", f"DESTDIR={stage}", "PREFIX=/usr")
    run_tool("make", "-f", "debian/rules", "override_dh_compress", cwd=tmp_path)
    assert (stage / "usr/share/man/man8/dns-combiner.8.gz").exists()
    targets = [page.parent / link for page in stage.rglob("*.md")
               for link in re.findall(r"\]\(([\w./-]+)[#)]", page.read_text())]
    assert targets and [target for target in targets if not target.exists()] == []


def rendered(page):
    assert run_tool("groff", "-man", "-ww", "-Tutf8", "-z", page).stdout == ""
    return run_tool("groff", "-man", "-Tascii", "-P-cbou", "-rLL=2000n", page).stdout


def test_the_manual_has_every_command_and_option(prefix):
    page = rendered(prefix / "share/man/man8/dns-combiner.8")
    sections = dict(re.findall(r"(?ms)^   ([a-z-]+)(.*?)(?=^   \S|^\S)", page))
    assert list(sections) == commands() and "serve" in sections
    for command, section in sections.items():
        assert [o for o in options(command) if f" {o}" not in section] in ([], ["--help"])


def test_the_configuration_manual_loses_nothing(prefix):
    page = " ".join(rendered(prefix / "share/man/man5/dns-combiner.yaml.5").split())
    rows = re.findall(r"(?m)^\| (`.*) \|$", (ROOT / "docs/configuration.md").read_text())
    assert len(rows) > 50
    for cell in " | ".join(rows).split("|"):
        assert re.sub(r"\[(.*?)\]\(.*?\)", r"\1", cell).strip().replace("`", "") in page


def complete(prefix, line, cwd=None):
    return run_tool("bash", "-c", """
        . /usr/share/bash-completion/bash_completion && . "$1"
        compopt() { :; } # it works only at a prompt
        COMP_LINE=$2 COMP_POINT=${#2}
        read -ra COMP_WORDS <<<"$2"
        [[ $2 != *' ' ]] || COMP_WORDS+=('')
        COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
        _dns_combiner
        echo "${COMPREPLY[*]}"
        """, "-", prefix / "share/bash-completion/completions/dns-combiner",
                    f"dns-combiner {line}", cwd=cwd).stdout.split()


def test_completion_knows_commands_options_and_values(prefix, tmp_path):
    assert complete(prefix, "") == [*commands(), "--help", "--version"]
    for command in commands():
        assert complete(prefix, f"{command} --") == options(command)
    (tmp_path / "fox.yaml").touch()
    for line, offered in {"init --signer ": "knot powerdns bind opendnssec", "init --zone ": "",
                          "hsync ": "encode decode", "hsync -f ": "draft tdns",
                          "hsync encode f": "fox.yaml", "check -c f": "fox.yaml"}.items():
        assert complete(prefix, line, tmp_path) == offered.split()


def test_systemd_accepts_the_unit_and_finds_it_confined(prefix):
    assert run_tool("systemd-analyze", "verify", "--man=no", "--recursive-errors=no",
                    prefix / UNIT).stdout == ""
    # The threshold is in tenths of a point of exposure.
    run_tool("systemd-analyze", "security", "--offline=yes", "--threshold=17", prefix / UNIT)


def allowed_calls(prefix):
    listing = run_tool("systemd-analyze", "syscall-filter").stdout
    groups = {name: re.findall(r"(?m)^ +([@\w-]+)$", body)
              for name, body in re.findall(r"(?m)^(@[\w-]+)\n((?: .*\n)+)", listing)}

    def expand(names):
        return {call for name in names
                for call in (expand(groups[name]) if name in groups else [name])}
    allowed, denied = unit_values(prefix, "SystemCallFilter")
    return expand(allowed.split()) - expand(denied.removeprefix("~").split())


def test_the_units_commands_do_the_job_within_its_filters(bed, prefix, monkeypatch):
    monkeypatch.setenv("DNS_COMBINER", str(prefix / "bin/dns-combiner"))
    primary, secondary = bed.primary(), bed.secondary()
    primary.publish(make_zone(1, *signalling(signers="fox,hare")))
    combiner = bed.combiner(primary, [secondary], config={"http": {"listen": "127.0.0.1@%d"
                                                                   % bed.port()}})
    manager = bed.cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    manager.bind(str(combiner.directory / "notify"))
    manager.settimeout(PATIENCE)
    # LeakSanitizer cannot run under a tracer.
    combiner.environment = {"NOTIFY_SOCKET": manager.getsockname(),
                            "ASAN_OPTIONS": "detect_leaks=0",
                            "DNS_COMBINER_CONFIG": str(combiner.write_config())}
    trace = combiner.directory / "trace"
    strace = [find_tool("strace"), "-D", "-f", "-A", "-o", trace]
    start, reload = ([*strace, *shlex.split(unit_values(prefix, key)[0])]
                     for key in ("ExecStart", "ExecReload"))
    combiner.prepare = lambda: start

    def reload_status():
        combiner.write_config()
        return subprocess.run(reload, env={**os.environ, **combiner.environment}).returncode

    primary.start()
    for _ in "new database", "existing database":
        combiner.start(wait=False)
        assert manager.recv(100) == b"READY=1"
        assert combiner.status()["name"] == ZONE
        combiner.wait_for(primary.change(add=[f"v{primary.zone().serial} TXT new"]))
        assert combiner.update(HARE, dnskey("hare")).outcome == "applied"
        assert dnskey("hare") in combiner.axfr().records
        assert reload_status() == 0
        combiner.config["no-such-key"] = 1
        assert reload_status() == 1
        del combiner.config["no-such-key"]
        combiner.write_config()
        pid = combiner.process.pid
        combiner.stop()
        assert manager.recv(100) == b"STOPPING=1"
        wait_until(lambda: re.search(rf"(?m)^{pid} +\+\+\+ exited", trace.read_text()), "the trace")

    text = trace.read_text()
    used = set(re.findall(r"(?m)^\d+ +(\w+)\(", text))
    assert {"bind", "fdatasync"} <= used and not used - allowed_calls(prefix)
    assert set(re.findall(r" socket\((\w+)", text)) <= set(
        unit_values(prefix, "RestrictAddressFamilies")[0].split())
    assert "PROT_WRITE|PROT_EXEC" not in text
