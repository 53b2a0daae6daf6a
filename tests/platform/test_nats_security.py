"""Roles against NATS servers that ask for TLS or for a credentials file."""

import base64
import binascii
import json
import os
import subprocess
from contextlib import contextmanager
from dataclasses import replace

import nkeys
import pytest

from services.cli.data_folder import DataFolder
from services.cli.embedded.nats import EmbeddedNats
from tests.support.stack import Stack, complaint_of

UNLIMITED = dict.fromkeys(("subs", "data", "payload"), -1)


@contextmanager
def nats_with(folder, config):
    (folder / "test.conf").write_text(f"jetstream {{}}\nmax_payload: 8MB\n{config}")
    server = replace(EmbeddedNats.inside(DataFolder(folder)), config=folder / "test.conf")
    with server.process().running():
        yield f"nats://127.0.0.1:{server.port}"


def assert_serves(folder, **settings):
    with Stack(folder, **settings) as stack:
        stack.client().post("/characters", json={"name": "Mira"}).raise_for_status()
        if "NATS_CREDENTIALS_FILE" in settings:  # `restore` makes its own connection.
            stack.cli("backup", "backup.zip")
            assert "already a log" in stack.cli("restore", "backup.zip").stderr


def test_tls_with_a_private_authority_and_a_client_certificate(tmp_path, database_url):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    make = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test"
    make += f" -addext subjectAltName=IP:127.0.0.1 -out {certificate.name} -keyout {key.name}"
    subprocess.run(make.split(), cwd=tmp_path, check=True, capture_output=True)
    files = f'cert_file: "{certificate}", key_file: "{key}", ca_file: "{certificate}"'
    with nats_with(tmp_path, f"tls {{ {files}, verify: true }}") as url:
        servers = {"NATS_URL": url, "DATABASE_URL": database_url}
        assert "certificate verify failed" in complaint_of(tmp_path, "up", "--port", 0, **servers)
        assert_serves(
            tmp_path,
            **servers,
            NATS_TLS_CA_FILE=certificate,
            NATS_TLS_CERT_FILE=certificate,
            NATS_TLS_KEY_FILE=key,
        )


def test_a_credentials_file(tmp_path, database_url):
    operator, system, account, user = (
        key_pair(nkeys.PREFIX_BYTE_OPERATOR),
        key_pair(nkeys.PREFIX_BYTE_ACCOUNT),
        key_pair(nkeys.PREFIX_BYTE_ACCOUNT),
        key_pair(nkeys.PREFIX_BYTE_USER),
    )
    storage = dict.fromkeys(("conn", "mem_storage", "disk_storage", "streams", "consumer"), -1)
    accounts = {
        system.public_key.decode(): claim(operator, system, "account", limits={}),
        account.public_key.decode(): claim(
            operator, account, "account", limits=UNLIMITED | storage
        ),
    }
    (tmp_path / "user.creds").write_text(
        f"-----BEGIN NATS USER JWT-----\n{claim(account, user, 'user', **UNLIMITED)}\n"
        "------END NATS USER JWT------\n\n"
        f"-----BEGIN USER NKEY SEED-----\n{user.seed.decode()}\n------END USER NKEY SEED------\n"
    )
    config = f"""
        operator: {claim(operator, operator, "operator")}
        system_account: {system.public_key.decode()}
        resolver: MEMORY
        resolver_preload: {json.dumps(accounts)}
    """
    with nats_with(tmp_path, config) as url:
        servers = {"NATS_URL": url, "DATABASE_URL": database_url}
        assert_serves(tmp_path, **servers, NATS_CREDENTIALS_FILE="user.creds")


@pytest.mark.parametrize(
    "setting",
    ["NATS_CREDENTIALS_FILE", "NATS_TLS_CA_FILE", "NATS_TLS_CERT_FILE", "NATS_TLS_KEY_FILE"],
)
def test_a_file_of_the_wrong_kind_is_named(tmp_path, nats_url, database_url, setting):
    (tmp_path / "wrong").write_text("Not what was asked for.")
    settings = {"NATS_URL": nats_url, "DATABASE_URL": database_url, setting: "wrong"}
    assert setting in complaint_of(tmp_path, "up", "--port", 0, **settings)


def key_pair(kind):
    seed = bytes([nkeys.PREFIX_BYTE_SEED | kind >> 5, (kind & 31) << 3]) + os.urandom(32)
    checksum = binascii.crc_hqx(seed, 0).to_bytes(2, "little")
    return nkeys.from_seed(base64.b32encode(seed + checksum).rstrip(b"="))


def claim(issuer, subject, kind, **grants):
    """A NATS JWT."""

    def encode(data):
        return base64.urlsafe_b64encode(data).rstrip(b"=")

    body = {
        "iss": issuer.public_key.decode(),
        "sub": subject.public_key.decode(),
        "nats": {"type": kind, "version": 2, **grants},
    }
    parts = ({"typ": "JWT", "alg": "ed25519-nkey"}, body)
    signed = b".".join(encode(json.dumps(part).encode()) for part in parts)
    return (signed + b"." + encode(issuer.sign(signed))).decode()
