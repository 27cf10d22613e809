"""The certificates and the key of a secure session."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives import serialization as coding
from cryptography.x509.oid import ExtendedKeyUsageOID

from ...parsing import read_bytes, refusal
from ...parsing.text import MIB
from ..host import Place
from .keys import OpcUaKeys

_KEY_USES = ("digital_signature", "content_commitment", "key_encipherment", "data_encipherment")


class Credentials:
    """The files are read at once, so that a faulty one is bad input and not a failing link."""

    def __init__(self, server: OpcUaKeys, place: Place) -> None:
        def load(name: str | None, pem: Any, der: Any, *password: None) -> Any:
            content = read_bytes(path := place.path(str(name)), MIB)
            try:
                return (pem if b"-----BEGIN" in content else der)(content, *password)
            except (ValueError, TypeError):
                remedy = "Give PEM or DER files, and a key without a passphrase."
                raise refusal(path, "cannot be used for OPC UA", remedy) from None

        readers = x509.load_pem_x509_certificate, x509.load_der_x509_certificate
        ours, theirs = (load(n, *readers) for n in (server.cert_file, server.server_cert_file))
        key = load(server.key_file, coding.load_pem_private_key, coding.load_der_private_key, None)
        if key.public_key() != ours.public_key():
            raise refusal(server.key_file, f"is not the key of {server.cert_file}", "Give its own.")
        try:
            names = ours.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
            self.uri: str = names.get_values_for_type(x509.UniformResourceIdentifier)[0]
        except (x509.ExtensionNotFound, IndexError):
            remedy = "Make one whose subjectAltName has a URI, such as urn:hubsched."
            raise refusal(server.cert_file, "names no application", remedy) from None
        der = coding.Encoding.DER
        self.ours, self.theirs = ours.public_bytes(der), theirs.public_bytes(der)
        self.key = key.private_bytes(der, coding.PrivateFormat.PKCS8, coding.NoEncryption())
        self._certificate: x509.Certificate = ours

    def doubts(self) -> Iterator[str]:
        """Servers differ in what they let pass, so none of this is refused here."""
        if faults := ", and ".join(_faults(self._certificate)):
            remedy = "The command in docs/reference/links.md makes one as the standard asks."
            yield f"A server may refuse cert_file: it {faults}. {remedy}"


def _faults(certificate: x509.Certificate) -> Iterator[str]:
    """Part 6, 6.2.2 of the standard says what an application's certificate must hold."""
    extensions: dict[type, Any] = {type(e.value): e.value for e in certificate.extensions}
    first, last = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    if not first <= datetime.now(UTC) <= last:
        yield f"is valid only from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
    if getattr(extensions.get(x509.BasicConstraints), "ca", True):
        yield "lacks CA:FALSE"
    if not certificate.subject.get_attributes_for_oid(x509.NameOID.ORGANIZATION_NAME):
        yield "names no organisation"
    if not all(getattr(extensions.get(x509.KeyUsage), use, False) for use in _KEY_USES):
        yield "lacks a keyUsage"
    if ExtendedKeyUsageOID.CLIENT_AUTH not in extensions.get(x509.ExtendedKeyUsage, ()):
        yield "lacks clientAuth"
