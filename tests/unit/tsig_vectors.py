"""Prints tsig_vectors.h: TSIG messages signed by dnspython, for test_tsig.c to check us against.

    /usr/bin/python3 tsig_vectors.py | clang-format --assume-filename=x.h > tsig_vectors.h
"""
import struct

import dns.name
import dns.rdtypes.ANY.TSIG
import dns.tsig

NOW = 1700000000
SECRET = b"a secret for the TSIG vectors"
REQUEST = bytes.fromhex("123400000001000000000000017a0000fc0001")
REPLY = bytes.fromhex("123484000000000100000000017a00000100010000003c0004c0000201")
NOTAUTH = bytes.fromhex("123480090000000000000000")
ALGORITHMS = ["hmac-md5.sig-alg.reg.int", "hmac-sha1", "hmac-sha224", "hmac-sha256",
              "hmac-sha384", "hmac-sha512"]


def sign(wire, key, request_mac=None, state=None, keep=None, error=0, other=b""):
    blank = dns.rdtypes.ANY.TSIG.TSIG(255, 250, key.algorithm, 0, 300, b"", 0x1234, error, other)
    tsig, state = dns.tsig.sign(wire, key, blank, NOW, request_mac, state, multi=True)
    tsig = tsig.replace(mac=tsig.mac[:keep])
    rdata = tsig.to_wire()
    record = key.name.to_wire() + struct.pack("!HHIH", 250, 255, 0, len(rdata)) + rdata
    return wire[:10] + b"\0\1" + wire[12:] + record, tsig.mac, state


def messages(key):
    request, mac, _ = sign(REQUEST, key)
    first, _, state = sign(REPLY, key, mac)
    second, _, state = sign(REPLY, key, state=state)
    state.update(REPLY + REPLY)
    after_gap, _, _ = sign(REPLY, key, state=state)
    late, _, _ = sign(NOTAUTH, key, mac, error=18, other=(NOW + 301).to_bytes(6, "big"))
    short, short_mac, _ = sign(REQUEST, key, keep=max(10, len(mac) // 2))
    short_reply, _, _ = sign(REPLY, key, short_mac)
    too_short, _, _ = sign(REQUEST, key, keep=len(short_mac) - 1)
    return request, first, second, after_gap, late, short, short_reply, too_short


print(f"""/* Written by tsig_vectors.py. */
#pragma once

#define VECTOR_TIME {NOW}
#define VECTOR_SECRET "{SECRET.decode()}"
#define VECTOR_REQUEST "{REQUEST.hex()}"
#define VECTOR_REPLY "{REPLY.hex()}"
#define VECTOR_NOTAUTH "{NOTAUTH.hex()}"

typedef struct {{
    const char *algorithm;
    const char *request;
    const char *first;
    const char *second;
    const char *after_gap; /* follows `second` and two unsigned messages */
    const char *badtime; /* from a server that is 301 s ahead */
    const char *truncated; /* the request with the shortest legal MAC */
    const char *truncated_reply;
    const char *too_short;
}} vector_t;

static const vector_t vectors[] = {{""")
for algorithm in ALGORITHMS:
    signed = messages(dns.tsig.Key("key.", SECRET, dns.name.from_text(algorithm)))
    texts = [algorithm.split(".")[0]] + [wire.hex() for wire in signed]
    print("{" + "".join(f'"{text}",' for text in texts) + "},")
print("};")
