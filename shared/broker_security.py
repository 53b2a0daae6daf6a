"""Credentials and TLS for NATS, as options of its client."""

import re
import ssl
from typing import Any

from shared.settings import Settings, SetupError

_CREDENTIALS = re.compile(rb"BEGIN NATS USER JWT.+BEGIN USER NKEY SEED", re.DOTALL)


def security_options(settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = {}
    if file := settings.nats_credentials_file:
        try:
            content = file.read_bytes()
        except OSError as error:
            raise SetupError(f"Cannot read NATS_CREDENTIALS_FILE: {error.strerror}.") from None
        if not _CREDENTIALS.search(content):
            raise SetupError(f"NATS_CREDENTIALS_FILE {file} must hold a user's JWT and seed.")
        options["user_credentials"] = str(file)
    if settings.nats_tls_key_file and not settings.nats_tls_cert_file:
        raise SetupError("NATS_TLS_KEY_FILE needs NATS_TLS_CERT_FILE.")
    if settings.nats_tls_ca_file or settings.nats_tls_cert_file:
        options["tls"] = _tls(settings)
    return options


def _tls(settings: Settings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.nats_tls_ca_file)
    except OSError as error:
        raise SetupError(f"Cannot use NATS_TLS_CA_FILE: {error.strerror}") from None
    if certificate := settings.nats_tls_cert_file:
        try:
            # With no password given, OpenSSL would wait for one at the terminal.
            context.load_cert_chain(certificate, settings.nats_tls_key_file, password="")
        except OSError as error:
            raise SetupError(
                f"Cannot use NATS_TLS_CERT_FILE or its key: {error.strerror}"
            ) from None
    return context
