"""A certificate authority for one test."""

import ipaddress
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from stillbeam.link.signing import private_pem


class Authority:
    def __init__(self, folder, name="ca"):
        self.folder, self._name, self._key = folder, _named(name), ec.generate_private_key(ec.SECP256R1())
        usage = x509.KeyUsage(False, False, False, False, False, True, True, False, False)
        self.file = self._sign(name, self._name, self._key.public_key(), 3650, x509.BasicConstraints(True, None), usage)

    def issue(self, name, days=365, address="127.0.0.1"):
        """NAME.pem and NAME.key."""
        key, key_file = ec.generate_private_key(ec.SECP256R1()), self.folder / f"{name}.key"
        key_file.write_bytes(private_pem(key))
        host = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address(address))])
        return self._sign(name, _named(name), key.public_key(), days, host), key_file

    def answer(self, request, name, days=365):
        request = x509.load_pem_x509_csr(request.encode())
        return self._sign(name, request.subject, request.public_key(), days)

    def _sign(self, name, subject, key, days, *extensions):
        now, ours = datetime.now(UTC), self._key.public_key()
        validity = now - timedelta(days=30), now + timedelta(days=days)
        builder = x509.CertificateBuilder(self._name, subject, key, x509.random_serial_number(), *validity)
        ids = x509.SubjectKeyIdentifier.from_public_key(key), x509.AuthorityKeyIdentifier.from_issuer_public_key(ours)
        for extension in (*extensions, *ids):
            builder = builder.add_extension(extension, critical=isinstance(extension, x509.BasicConstraints))
        path = self.folder / f"{name}.pem"
        path.write_bytes(builder.sign(self._key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM))
        return path


def _named(name):
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
