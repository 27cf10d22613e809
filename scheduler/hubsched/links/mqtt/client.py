import os
import ssl

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from ...parsing import refusal
from ..host import Place
from ..link import LinkError
from .keys import BrokerKeys

LOOP_S = 0.05
_REMEDIES_BY_OPENSSL_CODE = {
    (9, 10): "Check this host's clock, and renew the certificate that is out of date.",
    (2, 18, 19, 20, 21): "Give the certificate of the broker's authority as ca_file.",
    (62, 64): "Use a host that the subjectAltName of the broker's certificate names.",
    range(78, 95): (
        "Python checks certificates strictly from 3.13 on. Issue the authority's certificate "
        "with basicConstraints=critical,CA:TRUE and keyUsage=critical,keyCertSign, and the "
        "broker's with an authorityKeyIdentifier. The commands are in docs/reference/links.md."
    ),
}


class Connector:
    def __init__(self, place: Place, broker: BrokerKeys) -> None:
        self._broker, self._tls = broker, _tls_context(place, broker) if broker.tls else None
        password = place.secret(broker.password_file) or os.environ.get("HUBSCHED_MQTT_PASSWORD")
        self._password = password if broker.username else None

    def client(self, client_id: str, *, keeps_session: bool) -> Client:
        """Use a client for one connection, since a second would resend unanswered messages."""
        client = Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=not keeps_session,
            reconnect_on_failure=False,
        )
        client.username_pw_set(self._broker.username, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        return client

    def connect(self, client: Client) -> None:
        host, port = self._broker.address
        try:
            client.connect(host, port, int(self._broker.keepalive.total_seconds()))
        except (OSError, ValueError) as error:
            text = f"no connection to {host}:{port} ({error})."
            raise LinkError(" ".join([text, *_remedies(error)])) from None


def _remedies(error: Exception) -> list[str]:
    code = error.verify_code if isinstance(error, ssl.SSLCertVerificationError) else 0
    return [remedy for codes, remedy in _REMEDIES_BY_OPENSSL_CODE.items() if code in codes]


def _tls_context(place: Place, broker: BrokerKeys) -> ssl.SSLContext:
    authority, certificate, key = (
        place.path(name) if name else None
        for name in (broker.ca_file, broker.cert_file, broker.key_file)
    )
    try:
        context = ssl.create_default_context(cafile=authority)
        if certificate:
            # The empty password keeps OpenSSL from asking on the terminal.
            context.load_cert_chain(certificate, key, password=lambda: b"")
    except OSError as error:
        files = ", ".join(str(path) for path in (authority, certificate, key) if path)
        remedy = "Give PEM files, and a key without a passphrase."
        raise refusal(files, f"cannot be used for TLS ({error.strerror})", remedy) from None
    return context
