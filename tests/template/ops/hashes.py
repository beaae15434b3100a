"""Real hashes, made as the systems that people come from make them, but cheap."""

import base64
import hashlib

import argon2
import bcrypt


def bcrypt_hash(password, version="2b"):
    made = bcrypt.hashpw(password.encode()[:72], bcrypt.gensalt(4)).decode()
    return f"${version}{made[3:]}"


def pbkdf2_hash(password, name="sha256"):
    derived = hashlib.pbkdf2_hmac(name, password.encode(), b"seasalt", 1000)
    return f"pbkdf2_{name}$1000$seasalt${base64.b64encode(derived).decode()}"


def argon2_hash(password, kind=argon2.Type.ID, version=19):
    made = argon2.low_level.hash_secret(password.encode(), b"sea salt", 1, 16, 2, 16, kind, version)
    return made.decode()


def every_kind(password):
    return [
        *(bcrypt_hash(password, version) for version in ("2a", "2b", "2y")),
        "bcrypt$" + bcrypt_hash(password),
        "bcrypt_sha256$" + bcrypt_hash(hashlib.sha256(password.encode()).hexdigest()),
        *(pbkdf2_hash(password, name) for name in ("sha256", "sha1")),
        *(argon2_hash(password, kind) for kind in argon2.Type),
        argon2_hash(password, version=16),
        "argon2" + argon2_hash(password),
    ]
