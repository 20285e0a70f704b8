"""`dns-combiner check`, on files and command lines as people and other tools write them."""

import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from harness import program, run

HEAD = "identity: agent.fox.example.\nlisten: 127.0.0.1@5353\nstorage: state\n"
CONFIG = HEAD + """\
keys: [{name: fox., file: fox.key}]
agents: [{identity: agent.fox.example., key: fox.}]
zones:
  - {name: zone.example., file: lab.zone}
"""
KEY = 'key "fox" {\n\talgorithm hmac-sha256;\n\tsecret "c2VjcmV0";\n};\n'
ZONE = """\
$TTL 1h
@ IN 60 SOA ns hostmaster 1 1h 15m 2w 5m
  NS ns
  HSYNC fox agent.fox.example. .
  HSYNCPARAM servers="fox" signers="fox"
ns A 192.0.2.1
"""
SUMMARY = ("c.yaml is valid: 1 zone, 0 templates, 0 remotes, 1 agent, 1 key; "
           "5 records in 1 zone file\n")


def check(folder, *arguments):
    return subprocess.run([program(), "check", "-c", "c.yaml", *arguments], cwd=folder,
                          capture_output=True, text=True, timeout=60)


def tool_output(name, *arguments):
    tool = shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin")
    return subprocess.run([tool or name, *arguments], capture_output=True, text=True,
                          check=True, timeout=60).stdout


@pytest.fixture
def folder(tmp_path):
    for name, text in [("c.yaml", CONFIG), ("fox.key", KEY), ("lab.zone", ZONE)]:
        (tmp_path / name).write_text(text)
    return tmp_path


def test_valid_configuration_gets_one_line_and_nothing_is_written(folder):
    result = check(folder)
    assert (result.returncode, result.stdout, result.stderr) == (0, SUMMARY, "")
    assert not (folder / "state").exists()


def test_json(folder):
    assert json.loads(check(folder, "--json").stdout) == {
        "valid": True, "errors": [], "warnings": [], "identity": "agent.fox.example.", "zones": 1,
        "templates": 0, "remotes": 0, "agents": 1, "keys": 1, "zone_files": 1, "records": 5}


@pytest.mark.parametrize("newline", ["\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_files_as_people_save_them(folder, encoding, newline):
    for path in folder.iterdir():
        path.write_bytes(path.read_text().replace("\n", newline).encode(encoding))
    assert check(folder).stdout == SUMMARY


@pytest.mark.parametrize("tool", [("tsig-keygen", "fox"), ("keymgr", "-t", "fox", "hmac-sha512")])
def test_key_files_of_real_tools(folder, tool):
    (folder / "fox.key").write_text(tool_output(*tool))
    assert check(folder).stdout == SUMMARY


def test_error_gives_file_line_and_fix(folder):
    (folder / "c.yaml").write_text(CONFIG.replace("file: lab", "fiel: lab"))
    message = 'c.yaml:7: unknown key "fiel" in a zone; did you mean "file"?'
    result = check(folder)
    assert (result.returncode, result.stdout) == (1, "")
    assert message in result.stderr
    result = check(folder, "--json")
    assert result.returncode == 1
    assert json.loads(result.stdout) == {"valid": False, "errors": [message], "warnings": []}


def test_a_setting_repeated_in_an_included_file_names_both(folder):
    (folder / "c.yaml").write_text(HEAD + "include: more.yaml\n")
    (folder / "more.yaml").write_text("\nstorage: elsewhere\n")
    assert 'more.yaml:2: the key "storage" is repeated (first at c.yaml:3)' in check(folder).stderr


def test_every_bad_zone_file_is_reported(folder):
    (folder / "c.yaml").write_text(CONFIG + "  - {name: other.example., file: absent.zone}\n")
    (folder / "lab.zone").write_text(ZONE + "@ MX 70000 mail\n")
    result = check(folder)
    assert result.returncode == 1
    assert 'lab.zone:7: MX data: "70000"' in result.stderr
    assert "absent.zone: cannot open it" in result.stderr


@pytest.mark.parametrize("text, says", [("", "identity"), ("identity: a.\n", "listen")])
def test_required_keys(folder, text, says):
    (folder / "c.yaml").write_text(text)
    result = check(folder)
    assert result.returncode == 1
    assert f'needs the key "{says}"' in result.stderr


def test_tokens_off_loopback_are_accepted_with_tls(folder):
    tool_output("openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=fox",
                "-keyout", folder / "k.pem", "-out", folder / "c.pem")
    text = HEAD + "agents: {identity: a., token: t}\nhttp:\n  listen: 192.0.2.1\n"
    (folder / "c.yaml").write_text(text)
    assert "in clear text" in check(folder).stderr
    (folder / "c.yaml").write_text(text + """\
  tls: {certificate: c.pem, key: k.pem}
tls: {listen: 192.0.2.1, certificate: c.pem, key: k.pem, ca: c.pem}
remotes: {name: a, address: 192.0.2.2, tls: {ca: c.pem, certificate: c.pem, key: k.pem}}
""")
    assert check(folder).returncode == 0


@pytest.mark.parametrize("storage, blamed", [
    ("fox.key", "fox.key"), ("fox.key/a/b/", "fox.key"), ("dangling", "dangling")])
def test_a_storage_that_nobody_could_make_is_an_error(folder, storage, blamed):
    (folder / "dangling").symlink_to("absent")
    (folder / "c.yaml").write_text(CONFIG.replace("state", storage))
    result = check(folder)
    assert result.returncode == 1
    assert f"storage: {folder / blamed} is not a directory" in result.stderr


@pytest.fixture
def public(folder):
    """The same files and the program, where every user can reach them."""
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        for source in [*folder.iterdir(), program()]:
            Path(shutil.copy(source, name)).chmod(0o755)
        os.chmod(name, 0o755)
        yield Path(name)


def warnings_without_root(public):
    user = {"user": "nobody", "group": "nogroup", "extra_groups": []} if os.geteuid() == 0 else {}
    result = subprocess.run([public / Path(program()).name, "check", "-c", "c.yaml", "--json"],
                            cwd=public, capture_output=True, text=True, timeout=60, check=True,
                            **user)
    warnings = json.loads(result.stdout)["warnings"]
    assert result.stderr == "".join(f"dns-combiner check: warning: {w}\n" for w in warnings)
    return warnings


def test_a_storage_that_this_user_cannot_make_or_write_is_a_warning(public):
    public.chmod(0o555)
    [warning] = warnings_without_root(public)
    assert f"storage: cannot make a directory in {public}: Permission denied" in warning
    public.chmod(0o777)
    assert warnings_without_root(public) == []
    (public / "state").mkdir(0o555)
    [warning] = warnings_without_root(public)
    assert f"storage: cannot write in {public}/state: Permission denied" in warning


@pytest.mark.skipif(os.geteuid() != 0, reason="needs several users")
@pytest.mark.parametrize("name", ["c.yaml", "fox.key", "lab.zone", "state/data.mdb"])
def test_root_tries_the_files_as_the_owner_of_the_storage(public, name):
    (public / "state").mkdir(0o750)
    shutil.chown(public / "state", "daemon")
    assert check(public).stderr == ""
    assert warnings_without_root(public) == []
    (public / name).touch()
    (public / name).chmod(0o640)
    result = check(public)
    assert (result.returncode, result.stdout) == (0, SUMMARY)
    assert re.fullmatch(rf".* warning: if the daemon runs as the user daemon: .*/{name}: "
                        r".*Permission denied\n", result.stderr)


def test_a_long_zone_list(folder):
    zones = "".join(f"  - name: z{number}.example.\n" for number in range(100_000))
    (folder / "c.yaml").write_text(f"{HEAD}zones:\n{zones}remotes: {{name: o, address: 192.0.2.1}}"
                                   "\ntemplates: {name: default, primaries: o}\n")
    assert json.loads(check(folder, "--json").stdout)["zones"] == 100_000


def test_the_manual_s_example_is_valid(folder):
    manual = (Path(__file__).parents[2] / "docs" / "configuration.md").read_text()
    example = re.search(r"```yaml\n(.*?)```", manual, re.S).group(1)
    (folder / "c.yaml").write_text(example.replace("/var/lib/", ""))
    for name in ["owner", "signer"]:
        (folder / f"{name}.key").write_text(KEY.replace("fox", name))
    assert check(folder).stderr == ""


@pytest.mark.parametrize("words, says", [
    (["check", "-c", "other.yaml", "--config=c.yaml"], "--config is given twice"),
    (["hsync", "encode", "-f", "draft", "-f", "tdns"], "--format is given twice"),
    (["withdraw", "a", "--all", "-p", "fox", "-p", "hare"], "--provider is given twice"),
    (["replay", ".", "--notify", "::1", "--notify", "::1"], "--notify is given twice"),
    (["audit", "--port", "1", "--port", "2"], "--port is given twice"),
    (["audit", "--port", "0"], "--port: it must be at least 1"),
    (["check", "-c", ""], "--config is empty"),
    (["check", "-c", "--json"], "-c needs FILE"),
    (["check", "--json=no"], "--json takes no value"),
])
def test_a_doubtful_command_line_is_bad_usage(folder, words, says):
    result = run(*words, expect=2, cwd=folder, environment={"DNS_COMBINER_CONFIG": "c.yaml"})
    assert says in result.stderr and not result.stdout


def test_options_that_the_help_lets_repeat_do():
    repeated = []
    for command in re.findall(r"(?m)^  ([a-z-]+) ", run("--help").stdout):
        text = run(command, "--help").stdout
        for option in re.findall(r"(--[\w-]+) [A-Z].*may be repeated", text):
            assert run(command, option, "a", option, "b", "--help").stdout == text
            repeated.append(option)
    assert {"--listen", "--state", "--type", "--resolver", "--primary"} <= set(repeated)
