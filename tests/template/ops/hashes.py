"""Real hashes, made by the libraries that people come from, but cheap."""

import argon2
import bcrypt
import passlib.hash
from django.contrib.auth import hashers
from werkzeug.security import generate_password_hash


def bcrypt_hash(password, version="2b"):
    made = bcrypt.hashpw(password.encode()[:72], bcrypt.gensalt(4)).decode()
    return f"${version}{made[3:]}"


def pbkdf2_hash(password, name="sha256"):
    hasher = hashers.PBKDF2PasswordHasher if name == "sha256" else hashers.PBKDF2SHA1PasswordHasher
    return hasher().encode(password, "seasalt", 1000)


def django_scrypt_hash(password):
    return hashers.ScryptPasswordHasher().encode(password, "seasalt", n=16, r=8, p=2)


def werkzeug_hash(password, how="scrypt:1024:8:1"):
    return generate_password_hash(password, how)


def passlib_hash(password, name="sha256"):
    return getattr(passlib.hash, f"pbkdf2_{name}").using(rounds=9).hash(password)


def argon2_hash(password, kind=argon2.Type.ID, version=19):
    made = argon2.low_level.hash_secret(password.encode(), b"sea salt", 1, 16, 2, 16, kind, version)
    return made.decode()


def every_kind(password):
    return [
        *(bcrypt_hash(password, version) for version in ("2a", "2b", "2y")),
        "bcrypt$" + bcrypt_hash(password),
        hashers.BCryptSHA256PasswordHasher().encode(password, bcrypt.gensalt(4)),
        django_scrypt_hash(password),
        *(
            werkzeug_hash(password, how)
            for how in ("scrypt:1024:8:1", "pbkdf2:sha256:9", "pbkdf2:sha512:9")
        ),
        *(passlib_hash(password, name) for name in ("sha1", "sha256", "sha512")),
        *(pbkdf2_hash(password, name) for name in ("sha256", "sha1")),
        *(argon2_hash(password, kind) for kind in argon2.Type),
        argon2_hash(password, version=16),
        "argon2" + argon2_hash(password),
    ]


# Published in dotnet/aspnetcore's PasswordHasherTest (MIT): version 2, then 3 with each function.
ASPNET_PASSWORD = "my password"
ASPNET = [
    "AAABAgMEBQYHCAkKCwwNDg+ukCEMDf0yyQ29NYubggHIVY0sdEUfdyeM+E1LtH1uJg==",
    "AQAAAAAAAAD6AAAAEAhftMyfTJylOlZT+eEotFXd1elee8ih5WsjXaR3PA9M",
    "AQAAAAEAACcQAAAAEAABAgMEBQYHCAkKCwwNDg+yWU7rLgUwPZb1Itsmra7cbxw2EFpwpVFIEtP+JIuUEw==",
    "AQAAAAIAAYagAAAAEAABAgMEBQYHCAkKCwwNDg/Q8A0WMKbtHQJQ2DHCdoEeeFBrgNlldq6vH4qX/CGqGQ==",
]

# Published in the README of firebase/scrypt.
FIREBASE_PASSWORD, FIREBASE_SALT = "user1password", "42xEC+ixf3L2lw=="
FIREBASE_HASH = (
    "lSrfV15cpx95/sZS2W9c9Kp6i/LVgQNDNC/qzrCnh1SAyZvqmZqAjTdn3aoItz+VHjoZilo78198JAdRuid5lQ=="
)
FIREBASE_CONFIG = {
    "base64_signer_key": (
        "jxspr8Ki0RYycVU8zykbdLGjFQ3McFUH0uiiTvC8pVMXAn210wjLNmdZJzxUECKbm0QsEmYUSDzZvpjeJ9WmXA=="
    ),
    "base64_salt_separator": "Bw==",
    "rounds": 8,
    "mem_cost": 14,
}
