"""Catalog zones, certificates and whole-of-zone UPDATE."""

import base64
import datetime
import hashlib
import ipaddress
import ssl
import struct

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from . import wire
from .client import Client
from .tsig import Key
from .wire import ANY, IN, Record, name_text, name_wire, type_code
from .zone import make_zone, rr

CATALOG, PRODUCED = "catalog.example.", "produced.example."
ADMIN = Key("admin.")


def member(zone, label=None, groups=(), coo=None):
    """The lines of one member of a catalog; its label is by default the zone's first."""
    node = f"{label or zone.split('.')[0]}.zones"
    return [f"{node} 0 PTR {zone}", *(f"group.{node} 0 TXT {group}" for group in groups),
            *([f"coo.{node} 0 PTR {coo}"] if coo else [])]


def catalog(serial, *lines, origin=CATALOG, **timers):
    return make_zone(serial, "version 0 TXT 2", *lines, origin=origin, **timers)


def members(zone):
    """The names that a version of a catalog lists."""
    return {name_text(record.rdata) for record in zone.records if record.type == type_code("PTR")}


def whole_zone(client, zones, updates=(), additional=(), require=(), tcp=True):
    """Sends a whole-of-zone UPDATE. A zone is a name, or (name, type, class)."""
    message = wire.build(None, require, updates, [*additional, wire.opt()], opcode=wire.UPDATE)
    entries = [(zone, wire.NS, IN) if isinstance(zone, str) else zone for zone in zones]
    section = b"".join(name_wire(name) + struct.pack("!HH", *rest) for name, *rest in entries)
    header = message[:4] + struct.pack("!H", len(zones)) + message[6:12]
    return client.ask(header + section + message[12:], tcp)


def reason(reply):
    """The text of the Extended DNS Error."""
    return reply.options[wire.ERROR_OPTION][2:].decode()


def primary_at(host):
    return rr(f"primary. {'AAAA' if ':' in host else 'A'} {host}")


def removal(zone):
    return Record(name_wire(zone), wire.SOA, 0, b"", ANY)


def tkey(key, with_secret=False):
    secret = key.secret if with_secret else b""
    rdata = name_wire(key.algorithm_name) + bytes(12) + wire.frame(secret) + bytes(2)
    return Record(name_wire(key.name), type_code("TKEY"), 0, rdata, ANY)


def allow_provisioning(combiner, **settings):
    """Turns provisioning on, and returns a client that has its key."""
    combiner.add_key(ADMIN)
    combiner.config["provisioning"] = {"keys": [ADMIN.name], **settings}
    return combiner.client(ADMIN)


def write_key(folder, key):
    """A key file as tsig-keygen writes it."""
    path = folder / f"{key.name}key"
    path.write_text(f'key "{key.name}" {{\n\talgorithm {key.algorithm};\n'
                    f'\tsecret "{key.base64}";\n}};\n')
    return path


class Certificate:
    """For `name` and 127.0.0.1, in the PEM files `path` and `key`. With no issuer it is a CA."""

    def __init__(self, bed, name, issuer=None, expired=False):
        self.private = ec.generate_private_key(ec.SECP256R1())
        self.subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
        now, day = datetime.datetime.now(datetime.timezone.utc), datetime.timedelta(days=1)
        names = [x509.DNSName(name), x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]
        certificate = (
            x509.CertificateBuilder((issuer or self).subject, self.subject,
                                    self.private.public_key(), x509.random_serial_number())
            .not_valid_before(now - 2 * day).not_valid_after(now - day if expired else now + day)
            .add_extension(x509.BasicConstraints(issuer is None, None), critical=True)
            .add_extension(x509.SubjectAlternativeName(names), critical=False)
            .sign((issuer or self).private, hashes.SHA256()))
        folder, pem = bed.folder("certificate"), serialization.Encoding.PEM
        self.path, self.key = str(folder / "certificate.pem"), str(folder / "key.pem")
        (folder / "certificate.pem").write_bytes(certificate.public_bytes(pem))
        (folder / "key.pem").write_bytes(self.private.private_bytes(
            pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))

    @property
    def pin(self):
        info = self.private.public_key().public_bytes(
            serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo)
        return base64.b64encode(hashlib.sha256(info).digest()).decode()

    def config(self):
        return {"certificate": self.path, "key": self.key}

    def server_context(self, alpn="dot"):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self.path, self.key)
        context.set_alpn_protocols([alpn] if alpn else [])
        return context


def listen_tls(bed, combiner, certificate, **settings):
    """Has the combiner take TLS too, and returns the port."""
    port = bed.port()
    combiner.config["tls"] = {"listen": [f"127.0.0.1@{port}"], **certificate.config(), **settings}
    return port


def tls_client(port, key, authority, own=None, alpn="dot"):
    context = ssl.create_default_context(cafile=authority.path)
    context.set_alpn_protocols([alpn] if alpn else [])
    if own:
        context.load_cert_chain(own.path, own.key)
    return Client("127.0.0.1", port, key, tls=context)
