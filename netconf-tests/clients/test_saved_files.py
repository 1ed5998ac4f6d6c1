"""Certificates, keys and passwords, as people make and save them."""

import pytest

from clients.certificates import Certificate, openssl
from lab import SEGUE
from restconf.client import DATA, SERVE, Restconf


@pytest.fixture
def authority(tmp_path):
    return Certificate.authority(tmp_path, "authority")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_from_notepad_are_read(lab, authority, encoding):
    agent, own = lab.segue(start=False), authority.issue("node", "IP:127.0.0.1")
    key = agent.folder / "key"
    agent.run("ssh-keygen", "-qN", "", "-t", "ed25519", "-f", key)
    (agent.state_dir / "tls-cert.pem").write_text(authority.file.read_text())
    for path in own.file, own.key, authority.file, key.with_suffix(".pub"):
        path.write_text(path.read_text(), encoding, newline="\r\n")
    (agent.state_dir / "admin-password").write_text(f"{agent.password}\r\n", "utf-8-sig")
    files = "--tls-cert", own.file, "--tls-key", own.key, "--tls-client-ca", authority.file
    agent.start(*SERVE, *files, "--authorized-keys", key.with_suffix(".pub"))
    assert Restconf(agent).ask("GET", DATA).status == 200
    assert agent.connect(password=None, key_filename=str(key)).connected


def test_the_file_at_fault_is_named(lab, authority, tmp_path):
    agent = lab.segue(start=False)
    old, odd = (Certificate(tmp_path / f"{it}.pem", tmp_path / f"{it}.key") for it in "ab")
    old.request("node", "-out", tmp_path / "request")
    signer = "-CA", authority.file, "-CAkey", authority.key
    openssl("x509", "-req", "-in", tmp_path / "request", *signer, "-out", old.file)
    assert "Version: 1" in openssl("x509", "-text", "-in", old.file)
    odd.request("node", "-x509", "-pkeyopt", "ec_paramgen_curve:P-521", "-out", odd.file)
    strict, good = Certificate(tmp_path / "c.pem", tmp_path / "c.key"), authority.issue("node")
    policy = "certificatePolicies=critical,1.2.3.4"
    strict.request("node", "-x509", "-addext", policy, "-out", strict.file)
    upturned = Certificate(tmp_path / "chain.pem", good.key)
    upturned.file.write_text(authority.file.read_text() + good.file.read_text())
    bare, locked = (Certificate(good.file, tmp_path / f"{it}.key") for it in "de")
    openssl("ec", "-in", good.key, "-no_public", "-out", bare.key)
    openssl("ec", "-in", good.key, "-aes128", "-passout", "pass:secret", "-out", locked.key)
    for own, fault in [
        (old, f"{old.file}: the first certificate is not X.509 version 3"),
        (strict, f"{strict.file}: the first certificate has a part that is not supported"),
        (odd, f"{odd.key}: it is damaged, or not one of these: RSA"),
        (bare, "saved with its public key"),
        (upturned, "comes first, which must be the node's own"),
        (locked, f"{locked.key}: the key has a passphrase"),
    ]:
        files = "--state-dir", agent.state_dir, "--tls-cert", own.file, "--tls-key", own.key
        assert fault in agent.run(SEGUE, "run", *SERVE, *files, check=False).stderr
