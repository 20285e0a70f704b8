"""dns-combiner hsync encode|decode."""
import codecs
import json
import os
import subprocess

import pytest

FOX = r"TYPE65300 \# 24 03666f78056167656e7403666f78076578616d706c650000"
HARE = r"TYPE65300 \# 29 0468617265056167656e740468617265076578616d706c650003666f78"
PARAM = r"TYPE65301 \# 30 0000000903666f7804686172650001000403666f78000300056167656e74"
PARAM_TEXT = 'HSYNCPARAM servers="fox,hare" signers="fox" nsmgmt="agent"'
TDNS_FOX = r"TYPE65285 \# 27 0104666f782e056167656e7403666f78076578616d706c6500012e"
TDNS_PARAM = r"TYPE65286 \# 24 000000010200020008666f782c6861726500030003666f78"

UNTOUCHED = """\
$ORIGIN example.
$TTL 1h
; HSYNC in a comment, and an accent: é
@ SOA ns hostmaster ( 1 ; serial
        2 3 4 5 )
  NS ns.invalid.

hsync   A 192.0.2.1
hsync   IN CAA 0 issue "x"
text    TXT ( "a ; (" "b"
   HSYNC fox agent.fox.example. . )
"""
SOURCE = UNTOUCHED + """\
@\tIN 300\thsync fox agent.fox . ; ours
  ( 300 HSYNC hare
    agent.hare.example. fox )
@ HsyncParam ( nsmgmt="agent" ; since (May
               Servers="fox,hare"
               signers=fox ) ; end
last A 192.0.2.2"""
ENCODED = UNTOUCHED + f"""\
@\tIN 300\t{FOX} ; ours
  ( 300 {HARE} )
@ {PARAM} ; since (May ; end
last A 192.0.2.2"""


def run(*words, stdin=b""):
    command = [os.environ["DNS_COMBINER"], "hsync", *map(str, words)]
    return subprocess.run(command, input=stdin, capture_output=True, timeout=30, check=False)


def output(*words, stdin=""):
    result = run(*words, stdin=stdin.encode())
    assert (result.returncode, result.stderr) == (0, b"")
    return result.stdout.decode()


@pytest.mark.parametrize("head", ["", "IN ", "60 ", "z. ", "z. 60 IN ", "z. IN 60 "])
@pytest.mark.parametrize("form, text, generic", [
    ("draft", "HSYNC fox agent.fox.example. .", FOX),
    ("draft", PARAM_TEXT, PARAM),
    ("tdns", "HSYNC3 ON fox agent.fox.example. .", TDNS_FOX),
    ("tdns", PARAM_TEXT, TDNS_PARAM),
])
def test_one_record_both_ways(head, form, text, generic):
    assert output("encode", "--format", form, head + text) == f"{head}{generic}\n"
    assert output("decode", *(head + generic).split()) == f"{head}{text}\n"


def test_arguments_as_a_shell_leaves_them():
    words = "HSYNCPARAM signers=fox servers=fox,hare nsmgmt=agent".split()
    assert output("encode", *words) == PARAM + "\n"
    assert output("encode", *"HSYNC fox agent.fox.example .".split()) == FOX + "\n"
    assert output("decode", *PARAM.replace("\\", "").split()) == PARAM_TEXT + "\n"


@pytest.mark.parametrize("label", ["a", "ns", "mx", "txt", "in", "1"])
def test_a_label_that_looks_like_a_field(label):
    expected = output("encode", f"z. HSYNC {label} a. .")
    assert "z. " + output("encode", "HSYNC", label, "a.", ".") == expected


def test_a_zone_file_changes_only_in_its_hsync_records():
    assert output("encode", stdin=SOURCE) == ENCODED
    decoded = output("decode", stdin=ENCODED)
    assert decoded.startswith(UNTOUCHED) and PARAM_TEXT in decoded
    assert output("encode", stdin=decoded) == output("encode", stdin=ENCODED) == ENCODED


def test_bind_loads_the_result(tmp_path):
    path = tmp_path / "zone"
    path.write_text(output("encode", stdin=SOURCE), encoding="utf-8")
    loaded = subprocess.run(["named-checkzone", "-q", "-i", "none", "-D", "example.", path],
                            capture_output=True, text=True, timeout=30, check=True).stdout
    records = json.loads(output("decode", "--json", stdin=loaded))["records"]
    assert sorted(f"TYPE{r['code']} {r['generic']}" for r in records) == [FOX, HARE, PARAM]


@pytest.mark.parametrize("data", [
    codecs.BOM_UTF8 + SOURCE.encode(),
    SOURCE.replace("\n", "\r\n").encode(),
    SOURCE.replace("\n", "\r\n").encode("utf-16"),
    codecs.BOM_UTF16_BE + SOURCE.encode("utf-16-be"),
], ids=["bom", "crlf", "utf-16", "utf-16-be"])
def test_files_as_people_save_them(tmp_path, data):
    path = tmp_path / "my zone"
    path.write_bytes(data)
    assert output("encode", path) == ENCODED


def test_dig_output():
    question = ";; QUESTION SECTION:\n;z.\t\tIN\tTYPE65301\n\n"
    signature = "z. 60 IN RRSIG TYPE65301 13 1 60 20300101000000 20200101000000 1 z. AAAA\n"
    data = PARAM.split()[-1].upper()
    answer = f"z.\t60 IN\tTYPE65301 \\# 30 ( {data[:56]}\n\t\t\t{data[56:]} )\n"
    expected = f"{question}z.\t60 IN\t{PARAM_TEXT}\n{signature}"
    assert output("decode", stdin=question + answer + signature) == expected
    short = "".join(record.split(" ", 1)[1] + "\n" for record in (FOX, PARAM))
    assert output("decode", stdin=short) == f"HSYNC fox agent.fox.example. .\n{PARAM_TEXT}\n"


def test_decode_leaves_the_other_form_when_one_is_named():
    text = output("decode", "--format", "tdns", stdin=f"z. {PARAM}\nz. {TDNS_PARAM}\n")
    assert text == f"z. {PARAM}\nz. {PARAM_TEXT}\n"


def test_origin_option():
    text = output("encode", "--origin", "example", stdin="@ HSYNC fox agent.fox .\n")
    assert text == f"@ {FOX}\n"


def test_json():
    records = json.loads(output("encode", "--json", stdin=SOURCE))["records"]
    assert [(record["line"], record["owner"]) for record in records] == [
        (12, "@"), (13, None), (15, "@")]
    assert records[0] == {
        "line": 12, "owner": "@", "type": "HSYNC", "code": 65300, "format": "draft",
        "text": "fox agent.fox.example. .", "generic": FOX.split(" ", 1)[1]}


def test_codes_from_the_configuration(tmp_path):
    config = tmp_path / "config.yaml"
    config.write_text('identity: a.\nlisten: ["127.0.0.1@5353"]\nstorage: data\n'
                      "record-types: {hsync: 65400, hsyncparam: 65401}\n")
    moved = PARAM.replace("65301", "65401")
    assert output("encode", "-c", config, PARAM_TEXT) == moved + "\n"
    assert output("decode", "-c", config, moved) == PARAM_TEXT + "\n"


@pytest.mark.parametrize("verb, line, cause", [
    ("encode", "@ HSYNC fox agent.fox.example.", "Upstream"),
    ("encode", "@ HSYNC fox agent .", "no final dot"),
    ("encode", "@ HSYNC3 ON fox a. .", "--format tdns"),
    ("encode", "@ HSYNCPARAM signer=fox", 'unknown key "signer"'),
    ("encode", "@ HSYNCPARAM \x1b[2J", r"\027[2J"),
    ("encode", "@\u00a0IN HSYNC\u00a0fox a. .", "no-break space"),
    ("encode", "zone.example.\u00a03600 HSYNC fox a. .", "no-break space"),
    ("decode", "zone.example.\u00a03600 TYPE65301 \\# 0", "no-break space"),
    ("encode", "@ HSYNCPARAM ( pubkey", "never closed"),
    ("encode", r"@ HSYNC \# 1 00", "RDATA"),
    ("decode", r"@ TYPE65301 \# 3 000000", "middle of a key"),
    ("decode", "@ TYPE65300 fox a. .", "LENGTH HEX"),
])
def test_an_error_names_its_line_and_prints_no_zone(tmp_path, verb, line, cause):
    path = tmp_path / "zone"
    path.write_text(f"@ NS a.\n\n{line}\n", encoding="utf-8")
    result = run(verb, path)
    assert (result.returncode, result.stdout) == (1, b"")
    assert f"{path}:3: " in result.stderr.decode() and cause in result.stderr.decode()


@pytest.mark.parametrize("words, status, cause", [
    (["convert"], 2, "encode or decode"),
    (["encode", "--format", "bind"], 2, "draft or tdns"),
    (["encode", "missing.zone"], 1, "missing.zone"),
    (["encode", "fox", "agent.fox.example.", "."], 1, "HSYNC fox"),
    (["decode", "z. A 192.0.2.1"], 1, "TYPE65300"),
])
def test_bad_command_lines(words, status, cause):
    result = run(*words)
    assert result.returncode == status and cause in result.stderr.decode()
